-- Makes a stream from a state. Returns 1 if it is new, and 0 if one was there, whether or not that was replaced.
-- What it replaces may be damaged in any way.
local head, state, pending, kept, checkpoint, fits = unpack(KEYS)
local new_id, overwrite, new_state, new_settings, new_newest, new_interval, new_pace = unpack(ARGV, 1, 7)

local id = redis.pcall('HGET', head, 'id')
if id == new_id then return 1 end
if #overwrite > 1 then -- the id and version of the one stream that may be replaced; any other gives -1
  if not id or id .. ' ' .. redis.call('HGET', head, 'version') ~= overwrite then return -1 end
elseif overwrite ~= '1' then
  if id then return 0 end
  if redis.call('EXISTS', state, pending, kept, checkpoint) > 0 then return redis.error_reply('DAMAGED Its head is gone.') end
end

redis.call('SET', state, new_state)
redis.call('DEL', head, pending, fits)
redis.call('HSET', head, 'id', new_id, 'version', 0, 'revision', 0, 'pending_bytes', 0,
  'settings', new_settings, 'newest', new_newest == '-' and '' or new_newest, 'interval', new_interval, 'pace', new_pace)
keep(head, kept, checkpoint, 8)
return id and 0 or 1
