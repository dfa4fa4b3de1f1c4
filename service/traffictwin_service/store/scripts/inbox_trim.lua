-- Drops a shard's entries up to a position. Returns the bytes that were added to the log and were not there, as when
-- Redis has evicted it. KEYS: log, streams, about.
local log, about = KEYS[1], KEYS[3]

local function bytes(first, last)
  local sum = 0
  for _, entry in ipairs(redis.call('ZRANGEBYSCORE', log, first, last)) do sum = sum + #entry end
  return sum
end

local dropped, left = bytes(0, ARGV[1]), bytes('(' .. ARGV[1], '+inf')
local added = tonumber(redis.call('HGET', about, 'bytes')) or 0
redis.call('ZREMRANGEBYSCORE', log, 0, ARGV[1])
redis.call('HSET', about, 'bytes', left)
return math.max(added - dropped - left, 0)
