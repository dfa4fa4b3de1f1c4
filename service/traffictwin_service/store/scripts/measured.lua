-- The time, and all that has been measured of a stream. KEYS: head, history.
local head = redis.call('HMGET', KEYS[1], 'id', 'settings', 'measured', 'figures')
if not head[1] then return {} end
-- Under a head that was never measured, any rows are those of a stream that an import has replaced.
local rows = head[3] and redis.call('LRANGE', KEYS[2], 0, -1) or {}
local now = redis.call('TIME')
return {now[1] * 1000 + math.floor(now[2] / 1000), head[2], head[3] or '-1', head[4] or '', rows}
