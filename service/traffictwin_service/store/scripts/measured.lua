-- The time, and all that has been measured of a stream. KEYS: head, history.
if not id then return {} end
local measured, figures, repaired, outlook = unpack(
  redis.call('HMGET', head, 'measured', 'figures', 'repaired', 'outlook'))
if measured and not whole(measured) then return redis.error_reply('DAMAGED Its figures are damaged.') end
-- Under a head that was never measured, any rows are those of a stream that an import has replaced.
local rows = measured and redis.call('LRANGE', KEYS[2], 0, -1) or {}
local repaired_since = (tonumber(repaired) or -1) > (tonumber(measured) or -1) and 1 or 0
local now = redis.call('TIME')
return {now[1] * 1000 + math.floor(now[2] / 1000), settings, measured or '-1', figures or '', rows, repaired_since,
  outlook or ''}
