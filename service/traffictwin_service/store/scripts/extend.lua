-- Adds a probe's samples to the pending tail, if all are newer than the stream. Their times make a repeat harmless,
-- so there is no idempotency record, and they are read alike under any settings. KEYS: head, pending.
local head, pending = KEYS[1], KEYS[2]
local entry, first, last = unpack(ARGV)

local settings, newest = unpack(redis.call('HMGET', head, 'settings', 'newest'))
if not settings then return {'absent'} end
settings = cjson.decode(settings)
if settings.kind == 'arrivals' then return {'arrivals'} end
if newest ~= '' and tonumber(first) <= tonumber(newest) then return {'late', newest} end

redis.call('RPUSH', pending, entry)
redis.call('HINCRBY', head, 'version', 1)
redis.call('HSET', head, 'newest', last, 'last_seen', redis.call('TIME')[1])
local pending_bytes = redis.call('HINCRBY', head, 'pending_bytes', #entry)
if newest == '' then return {'written', '', pending_bytes, settings.reading} end
return {'written', '', pending_bytes}
