-- Sends prepared requests in rotation, and counts the replies that are not, byte for byte, a known good answer.
-- The arguments are a file of requests and one of answers, each entry ended by a NUL, a pause in microseconds, and a
-- name for the run. The text {fresh} in a request's head becomes a value that no other request has.

local ffi = require("ffi")
ffi.cdef("int usleep(unsigned int micros);")

local pause, run
local requests, answers, threads = {}, {}, {}
-- wrk calls request() once without sending the result, so the rotation starts one before the first.
local position = -2

-- Globals, since done() runs in another Lua state and can read only those.
wrong, example = 0, ""

local function each_entry(path, take)
  local file = assert(io.open(path, "rb"))
  local text = file:read("*a")
  file:close()
  for entry in text:gmatch("(%Z*)%z") do take(entry) end
end

function setup(thread)
  threads[#threads + 1] = thread
end

function init(args)
  each_entry(args[1], function(entry) requests[#requests + 1] = entry end)
  each_entry(args[2], function(entry) answers[entry] = true end)
  pause = tonumber(args[3])
  if requests[1]:find("{fresh}", 1, true) then run = args[4] end
end

function request()
  position = position + 1
  if position == 0 then ffi.C.usleep(pause) end
  local text = requests[position % #requests + 1]
  return run and (text:gsub("{fresh}", run .. position, 1)) or text
end

function response(status, _, body)
  if status >= 300 or not answers[body or ""] then
    wrong, example = wrong + 1, status .. " " .. tostring(body):sub(1, 500)
  end
end

function done(summary, latency)
  local errors, thread = summary.errors, threads[1]
  io.write(string.format(
    'RESULT {"replies":%d,"micros":%d,"p50":%d,"p99":%d,"lost":%d,"wrong":%d}\n%s\n',
    summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
    errors.connect + errors.read + errors.write + errors.timeout, thread:get("wrong"), thread:get("example")))
end
