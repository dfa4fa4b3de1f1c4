-- Makes a stream from a state. Returns 1 if it is new, and 0 if one was there, whether or not that was replaced.
local new_id, overwrite, new_state, new_settings, new_newest, new_interval, guessed = unpack(ARGV)

if id == new_id then return 1 end
if id and overwrite ~= '1' then return 0 end

redis.call('SET', state, new_state)
redis.call('DEL', head, pending, fits)
redis.call('HSET', head, 'id', new_id, 'version', 0, 'revision', 0, 'pending_bytes', 0,
  'settings', new_settings, 'newest', new_newest, 'interval', new_interval)
if guessed then redis.call('HSET', head, 'guessed', 1) end
return id and 0 or 1
