-- Replaces the state and drops the pending chunks that were folded into it, if no one else has done so first.
-- `change` is 'none' for a fold. A change that comes 'last' must have seen every pending chunk; one that comes
-- 'between' leaves those that it has not seen, which are then learnt after it. One that is 'guarded' is like the
-- second, but its request's condition was checked on the version seen.
local seen_id, seen_revision, seen_version, change, holder, entries, entries_digest, fingerprint, seconds,
  new_state, new_settings, new_newest, new_interval, new_pace = unpack(ARGV, 1, 14)

if id ~= seen_id then return {'stale'} end
local reply = fingerprint ~= '' and repeated()
if reply then return reply end
if revision ~= seen_revision or (change ~= 'none' and change ~= 'between' and version ~= seen_version) then
  return {'stale'}
end
if held_by_another(holder) then return {'stale'} end
-- A failover can lose the last chunks that were seen, and others may have taken their places.
local folded = entries == '0' and '' or table.concat(redis.call('LRANGE', pending, 0, entries - 1))
if redis.sha1hex(folded) ~= entries_digest then return {'stale'} end
redis.call('LLEN', kept) -- fails on a key of the wrong type, while nothing is written yet

-- These settings can change what the kept samples teach.
local corrected = false
if change ~= 'none' and new_settings ~= settings and ARGV[15] ~= '' then
  local old, new = cjson.decode(settings), cjson.decode(new_settings)
  for _, name in ipairs({'reading', 'interval', 'unit', 'half_life', 'link_speed'}) do
    corrected = corrected or (old[name] or cjson.null) ~= new[name]
  end
end

redis.call('SET', state, new_state)
local rewritten = keep(head, kept, checkpoint, 15)
redis.call('LTRIM', pending, entries, -1)
redis.call('HINCRBY', head, 'pending_bytes', 0 - #folded)
redis.call('HINCRBY', head, 'revision', 1)
redis.call('HSET', head, 'interval', new_interval, 'pace', new_pace)
redis.call('HDEL', head, 'damaged', 'held_by', 'held_until')
if change ~= 'none' then
  local new_version = redis.call('HINCRBY', head, 'version', 1)
  redis.call('HSET', head, 'settings', new_settings)
  -- The stream's totals before and after a repair cannot be compared.
  if corrected or (rewritten and change ~= 'last') then redis.call('HSET', head, 'repaired', new_version) end
end

local all_folded = redis.call('LLEN', pending) == 0
if all_folded then redis.call('HDEL', head, 'fills') end
-- The state of sizes or durations keeps no time ('-'), and a probe's retry is known by the one in the head.
if new_newest ~= '-' and (all_folded or (tonumber(new_newest) or -1) > (tonumber(newest) or -1)) then
  redis.call('HSET', head, 'newest', new_newest)
end
if fingerprint ~= '' then remember(fingerprint, seconds) end
return {'written', newest, new_interval, new_pace, 0, fingerprint}
