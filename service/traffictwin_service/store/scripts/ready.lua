#!lua
-- Fails where a write would, and writes nothing. Redis refuses a script with the line above if it is a replica, out of
-- memory, short of replicas, or unable to write its file. KEYS: the index.
if not (redis.acl_check_cmd('ZADD', KEYS[1], '0', '') and redis.acl_check_cmd('SET', 'traffictwin:{a}:state', '')) then
  return redis.error_reply('NOPERM this user may not write the keys traffictwin:*')
end
