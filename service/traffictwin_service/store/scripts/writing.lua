-- What the writes of a chunk share. KEYS: head, state, pending, kept, checkpoint, and its idempotency record.
local state, pending, kept, checkpoint, record = unpack(KEYS, 2)

-- A record holds "stream id|fingerprint|newest time before the chunk". One left by a deleted stream does not count.
local function repeated()
  local seen = redis.call('GET', record)
  if not seen then return nil end
  local stream, fingerprint, before = string.match(seen, '^(.*)|(.*)|(.*)$')
  if stream == id then return {'repeated', before, interval, pace or '', 0, fingerprint} end
end

local function remember(fingerprint, seconds)
  redis.call('SET', record, id .. '|' .. fingerprint .. '|' .. newest, 'EX', seconds)
  redis.call('HSET', head, 'last_seen', redis.call('TIME')[1])
end
