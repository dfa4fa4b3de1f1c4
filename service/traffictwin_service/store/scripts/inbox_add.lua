-- Adds rows to a shard of the inbox, if the sender's list of its streams still holds. KEYS: log, streams, about.
-- An entry's position is the time in microseconds, so that a failover which loses entries reuses no position.
local log, about = KEYS[1], KEYS[3]
local seen_edition, entry, most_bytes = unpack(ARGV)
local edition, bytes, last = unpack(redis.call('HMGET', about, 'edition', 'bytes', 'last'))

bytes = tonumber(bytes) or 0
if edition ~= seen_edition then return {'changed', bytes} end
if bytes >= tonumber(most_bytes) then return {'full', bytes} end
local now = redis.call('TIME')
local position = string.format('%.0f', math.max(now[1] * 1e6 + now[2], (tonumber(last) or 0) + 1))
bytes = bytes + #entry * redis.call('ZADD', log, 'NX', position, entry)
redis.call('HSET', about, 'bytes', bytes, 'last', position)
return {'written', bytes}
