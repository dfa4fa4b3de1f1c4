-- For wrk: asks for each path in turn. The arguments are a body in hexadecimal, empty for a GET, and the paths.
local requests, sent = {}, 0

function init(args)
  local body = args[1]:gsub("..", function(pair) return string.char(tonumber(pair, 16)) end)
  for i = 2, #args do
    requests[i - 1] = body == "" and wrk.format("GET", args[i])
      or wrk.format("POST", args[i], { ["Content-Type"] = "application/octet-stream" }, body)
  end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end
