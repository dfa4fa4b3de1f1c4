-- A stream as of one moment. Its kept samples come too if they are asked for, if a pending chunk fills holes in them,
-- or while they may correct a guessed reading. KEYS: head, state, pending, kept, checkpoint.
if not id then return {} end
local origin, count, fills = unpack(redis.call('HMGET', head, 'origin', 'kept', 'fills'))
local kept = {origin or '', tonumber(count) or 0}
local guessed = string.find(settings, '"guessed":{"counter":[tf]')
if ARGV[1] == 'export' and redis.call('EXISTS', KEYS[4], KEYS[5]) < (count == '0' and 1 or 2) then guessed = false end
if origin and (ARGV[1] == '1' or fills or guessed) then
  kept[3], kept[4] = redis.call('GET', KEYS[5]), redis.call('LRANGE', KEYS[4], 0, -1)
end
local entries, size = redis.call('LRANGE', KEYS[3], 0, -1), 0
for _, entry in ipairs(entries) do size = size + #entry end
if size < tonumber(pending_bytes) then return redis.error_reply('DAMAGED Some of its pending chunks are gone.') end
return {id, version, revision, settings, redis.call('GET', KEYS[2]) or '', entries,
  damaged and 1 or 0, delivered or '', kept, newest}
