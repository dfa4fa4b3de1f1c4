-- The time, and all that has been measured of a stream. KEYS: head, history, pending.
-- Of a history with under `least_rows`, the older rows are only counted. If it is asked for, and can still stand in for
-- the state, the stream's digest comes too, with the pending chunks that it lacks.
local least_rows, wants_digest = tonumber(ARGV[1]), ARGV[2] == '1'
if not id then return {} end
local measured, figures, repaired, outlook, digested = unpack(
  redis.call('HMGET', head, 'measured', 'figures', 'repaired', 'outlook', 'digested'))
if measured and not whole(measured) then return redis.error_reply('DAMAGED Its figures are damaged.') end
-- Under a head that was never measured, any rows are those of a stream that an import has replaced.
local older = measured and redis.call('LLEN', KEYS[2]) or 0
local rows = older > 0 and older + 1 >= least_rows and redis.call('LRANGE', KEYS[2], 0, -1) or {}
local repaired_since = (tonumber(repaired) or -1) > (tonumber(measured) or -1) and 1 or 0
local now = redis.call('TIME')
local reply = {now[1] * 1000 + math.floor(now[2] / 1000), id, version, settings, measured or '-1', figures or '', older,
  rows, repaired_since, outlook or ''}

local of_revision, entries, polls, last = string.match(digested or '', '^(%d+) (%d+) (%d+) (%x+)$')
if wants_digest and of_revision == revision and measured ~= version and not damaged
    and redis.sha1hex(entries ~= '0' and redis.call('LINDEX', KEYS[3], entries - 1) or '') == last then
  local newer = redis.call('LRANGE', KEYS[3], entries, entries + polls)
  if #newer <= tonumber(polls) then reply[11] = {redis.call('HGET', head, 'digest') or '', newer, tonumber(polls)} end
end
return reply
