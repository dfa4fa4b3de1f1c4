-- Caches an answer as "version|milliseconds|body", unless the stream is gone or a newer answer is there.
local head, fits = KEYS[1], KEYS[2]
local id, version, question, body, most_answers, seconds = unpack(ARGV)

if redis.call('HGET', head, 'id') ~= id then return end
local cached = redis.call('HGET', fits, question)
if cached and tonumber(string.match(cached, '^%d+')) > tonumber(version) then return end
if not cached and redis.call('HLEN', fits) >= tonumber(most_answers) then redis.call('DEL', fits) end
local now = redis.call('TIME')
redis.call('HSET', fits, question, string.format('%s|%s%03d|', version, now[1], math.floor(now[2] / 1000)) .. body)
redis.call('EXPIRE', fits, seconds)
