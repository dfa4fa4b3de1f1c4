-- A stream as of one moment. KEYS: head, state, pending.
if not id then return {} end
return {id, version, revision, settings, redis.call('GET', KEYS[2]) or '', redis.call('LRANGE', KEYS[3], 0, -1),
  redis.call('HEXISTS', head, 'guessed'), damaged and 1 or 0}
