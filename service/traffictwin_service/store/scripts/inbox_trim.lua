-- Drops a shard's entries up to a position. KEYS: log, streams, about.
local log, about, bytes = KEYS[1], KEYS[3], 0

for _, entry in ipairs(redis.call('ZRANGEBYSCORE', log, 0, ARGV[1])) do bytes = bytes + #entry end
redis.call('ZREMRANGEBYSCORE', log, 0, ARGV[1])
local left = (tonumber(redis.call('HGET', about, 'bytes')) or 0) - bytes
redis.call('HSET', about, 'bytes', redis.call('EXISTS', log) == 1 and math.max(left, 0) or 0)
