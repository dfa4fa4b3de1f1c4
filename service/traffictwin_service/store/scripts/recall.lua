-- A stream's id and version, the time, and the cached answer to a question. KEYS: head, fits.
local head = redis.call('HMGET', KEYS[1], 'id', 'version')
if not head[1] then return {} end
local now = redis.call('TIME')
return {head[1], head[2], now[1] * 1000 + math.floor(now[2] / 1000), redis.call('HGET', KEYS[2], ARGV[1]) or ''}
