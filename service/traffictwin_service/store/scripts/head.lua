-- Reads a stream's head, which is KEYS[1]. Redis undoes nothing if a script fails halfway, so it is checked first.
local head = KEYS[1]
local id, settings, version, revision, pending_bytes, newest, interval, pace, damaged, delivered = unpack(
  redis.call('HMGET', head, 'id', 'settings', 'version', 'revision', 'pending_bytes', 'newest', 'interval', 'pace',
    'damaged', 'delivered'))

local function whole(text) return text and #text < 16 and (text == '0' or string.find(text, '^-?[1-9]%d*$')) end
local function optional(text) return text == '' or tonumber(text) end

if (id or settings or version) and not (id and settings and whole(version) and whole(revision)
    and whole(pending_bytes) and optional(newest) and optional(interval) and optional(pace or '')
    and optional(delivered or '')) then
  return redis.error_reply('DAMAGED Its head is damaged.')
end

-- Eviction, or a stray DEL, takes a stream's keys one by one. Each part that is among KEYS must be there if the head
-- says so. An export needs no kept samples, and is the way to save a stream that has lost them.
local stem, needed = string.sub(head, 1, -5), {state = true, pending = id and tonumber(pending_bytes) > 0}
needed.kept, needed.checkpoint = false, false
if id and ARGV[1] ~= 'export' then
  local origin, count = unpack(redis.call('HMGET', head, 'origin', 'kept'))
  needed.kept, needed.checkpoint = origin and count ~= '0', origin
end
for i = 2, #KEYS do
  local part = string.sub(KEYS[i], #stem + 1)
  if not id and needed[part] ~= nil and redis.call('EXISTS', KEYS[i]) == 1 then
    return redis.error_reply('DAMAGED Its head is gone.')
  elseif id and needed[part] and redis.call('EXISTS', KEYS[i]) == 0 then
    if not damaged then redis.pcall('HSET', head, 'damaged', 1) end -- for the scripts that are not given this key
    local cure = (part == 'kept' or part == 'checkpoint')
      and ' To go on without its kept samples, export its state and import it again.' or ''
    return redis.error_reply('DAMAGED Its key "' .. part .. '" is gone, as when Redis evicts keys.' .. cure)
  end
end
