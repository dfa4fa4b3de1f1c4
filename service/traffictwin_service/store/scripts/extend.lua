-- Adds a probe's samples to the pending tail. Their times make a repeat harmless, so there is no idempotency record,
-- and they are read alike under any settings. KEYS: head, pending.
-- `older` says what to do if not all are newer than the stream: 'refuse' them, or add them as 'late' or as 'fills'.
-- A stream that takes rows through the inbox must have `caught_up` with those first, or they would seem to be holes.
local entry, first, last, ahead, older, caught_up = unpack(ARGV)

if not id then return {'absent'} end
if damaged then return {'doubted'} end
local readable, chosen = pcall(cjson.decode, settings)
if not readable or type(chosen) ~= 'table' then return redis.error_reply('DAMAGED Its settings are damaged.') end
if chosen.kind == 'arrivals' then return {'arrivals'} end
if type(chosen.sum) == 'table' then return {'sum'} end
if delivered and caught_up == '0' then return {'behind', newest, 0, id, delivered} end
local polled = chosen.kind == 'rate' and chosen.reading ~= 'records'
local advance = tonumber(last) - (tonumber(newest) or -math.huge)
if newest ~= '' and tonumber(first) <= tonumber(newest) then
  if not polled then return {'late', newest} end
  if older == 'refuse' then return {'older', newest} end
end

redis.call('RPUSH', KEYS[2], entry)
redis.call('HINCRBY', head, 'version', 1)
redis.call('HSET', head, 'last_seen', redis.call('TIME')[1])
if older == 'fills' then redis.call('HSET', head, 'fills', 1) end
-- A time far ahead of both the clock and the stream must not make the next ones look late.
if advance > 0 and (ahead == '0' or advance < 3600 or newest == '') then redis.call('HSET', head, 'newest', last) end
pending_bytes = redis.call('HINCRBY', head, 'pending_bytes', #entry)
if polled and not delivered then
  delivered = '0'
  redis.call('HSET', head, 'delivered', 0)
end
delivered = polled and delivered
if newest == '' or type(chosen.link_speed) == 'number' and chosen.reading ~= 'counter' then
  return {'written', newest, pending_bytes, id, delivered or '', settings, interval, pace or ''}
end
return {'written', newest, pending_bytes, id, delivered or ''}
