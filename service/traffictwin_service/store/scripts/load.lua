-- A stream as of one moment. Its kept samples come too if they are asked for, if a pending chunk fills holes in them,
-- or while they may correct a guessed reading. KEYS: head, state, pending, kept, checkpoint.
if not id then return {} end
local origin, count, fills = unpack(redis.call('HMGET', head, 'origin', 'kept', 'fills'))
local kept = {origin or '', tonumber(count) or 0}
local guessed = string.find(settings, '"guessed":{"counter":[tf]')
if origin and (ARGV[1] == '1' or fills or guessed) then
  kept[3], kept[4] = redis.call('GET', KEYS[5]), redis.call('LRANGE', KEYS[4], 0, -1)
end
return {id, version, revision, settings, redis.call('GET', KEYS[2]) or '', redis.call('LRANGE', KEYS[3], 0, -1),
  damaged and 1 or 0, delivered or '', kept}
