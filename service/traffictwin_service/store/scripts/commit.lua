-- Replaces the state and drops the pending chunks that were folded into it, if no one else has done so first.
-- A commit that also brings a chunk or settings of its own (`changes`) must have seen every pending chunk.
local seen_id, seen_revision, seen_version, changes, entries, entries_digest,
  new_state, new_settings, new_newest, new_interval, fingerprint, seconds = unpack(ARGV)

if id ~= seen_id then return {'stale'} end
local reply = fingerprint ~= '' and repeated()
if reply then return reply end
if revision ~= seen_revision or (changes == '1' and version ~= seen_version) then return {'stale'} end
-- A failover can lose the last chunks that were seen, and others may have taken their places.
local folded = entries == '0' and '' or table.concat(redis.call('LRANGE', pending, 0, entries - 1))
if redis.sha1hex(folded) ~= entries_digest then return {'stale'} end

redis.call('SET', state, new_state)
redis.call('LTRIM', pending, entries, -1)
redis.call('HINCRBY', head, 'pending_bytes', 0 - #folded)
redis.call('HINCRBY', head, 'revision', 1)
redis.call('HSET', head, 'interval', new_interval)
redis.call('HDEL', head, 'damaged')
if changes == '1' then
  redis.call('HINCRBY', head, 'version', 1)
  redis.call('HSET', head, 'settings', new_settings)
  -- The state of sizes or durations keeps no time, and a probe's retry is known by the one in the head.
  if new_newest ~= '' then redis.call('HSET', head, 'newest', new_newest) end
end
if fingerprint ~= '' then remember(fingerprint, seconds) end
return {'written', newest, new_interval, 0, fingerprint}
