-- Adds a probe's samples to the pending tail, if all are newer than the stream. Their times make a repeat harmless,
-- so there is no idempotency record, and they are read alike under any settings. KEYS: head, pending.
local entry, first, last = unpack(ARGV)

if not id then return {'absent'} end
if damaged then return {'doubted'} end
local readable, chosen = pcall(cjson.decode, settings)
if not readable or type(chosen) ~= 'table' then return redis.error_reply('DAMAGED Its settings are damaged.') end
if chosen.kind == 'arrivals' then return {'arrivals'} end
if newest ~= '' and tonumber(first) <= tonumber(newest) then return {'late', newest} end

redis.call('RPUSH', KEYS[2], entry)
redis.call('HINCRBY', head, 'version', 1)
redis.call('HSET', head, 'newest', last, 'last_seen', redis.call('TIME')[1])
pending_bytes = redis.call('HINCRBY', head, 'pending_bytes', #entry)
if newest == '' then return {'written', '', pending_bytes, chosen.reading} end
return {'written', '', pending_bytes}
