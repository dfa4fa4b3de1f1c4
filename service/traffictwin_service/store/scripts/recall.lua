-- A stream's id and version, the time, the cached answer to a question, its place in the inbox, and whether it is a sum.
-- KEYS: head, fits.
if not id then return {} end
local now = redis.call('TIME')
return {id, version, now[1] * 1000 + math.floor(now[2] / 1000), redis.call('HGET', KEYS[2], ARGV[1]) or '',
  delivered or '', string.find(settings, '"sum":{', 1, true) and 1 or 0}
