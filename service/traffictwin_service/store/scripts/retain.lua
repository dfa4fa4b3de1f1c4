-- Caches an answer as "version|milliseconds|body", unless the stream is gone or a newer answer is there. The oldest
-- answers make room. KEYS: head, fits.
local fits = KEYS[2]
local seen_id, seen_version, question, body, most_answers, most_bytes, seconds = unpack(ARGV)

local function stamp(field)
  local of, at = string.match(redis.call('HGET', fits, field) or '', '^(%d+)|(%d+)|')
  return tonumber(of) or -1, tonumber(at) or 0
end

-- A failover can take a stream back to a version before the one that was seen.
if id ~= seen_id or tonumber(seen_version) > tonumber(version) or stamp(question) > tonumber(seen_version) then return end
local now = redis.call('TIME')
redis.call('HSET', fits, question, string.format('%s|%s%03d|', seen_version, now[1], math.floor(now[2] / 1000)) .. body)
redis.call('EXPIRE', fits, seconds)

local fields, bytes = redis.call('HKEYS', fits), 0
for _, field in ipairs(fields) do bytes = bytes + redis.call('HSTRLEN', fits, field) end
local function fit() return #fields <= tonumber(most_answers) and bytes <= tonumber(most_bytes) end
if fit() then return end

local times = {}
for _, field in ipairs(fields) do times[field] = field == question and math.huge or select(2, stamp(field)) end
table.sort(fields, function(a, b) return times[a] > times[b] end)
repeat
  local oldest = table.remove(fields)
  bytes = bytes - redis.call('HSTRLEN', fits, oldest)
  redis.call('HDEL', fits, oldest)
until fit()
