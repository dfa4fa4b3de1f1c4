-- A stream as of one moment. KEYS: head, state, pending.
local head = redis.call('HMGET', KEYS[1], 'id', 'version', 'revision', 'guessed')
if not head[1] then return {} end
return {head[1], head[2], head[3], redis.call('GET', KEYS[2]) or '', redis.call('LRANGE', KEYS[3], 0, -1),
  head[4] or ''}
