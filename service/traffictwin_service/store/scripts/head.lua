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
