-- Sieves primes with coroutines, churns the collector, and sends data through files and child processes.
local function primes(limit)
  return coroutine.wrap(function()
    local composite = {}
    for n = 2, limit do
      if not composite[n] then
        coroutine.yield(n)
        for multiple = n * n, limit, n do composite[multiple] = true end
      end
    end
  end)
end

local file = assert(io.open("primes", "w+"))
for prime in primes(100000) do file:write(prime, "\n") end
print("bytes", file:seek("end"))
file:seek("set")
local endings = {}
for line in file:lines() do endings[line:sub(-1)] = (endings[line:sub(-1)] or 0) + 1 end
print("endings", endings["1"], endings["3"], endings["7"], endings["9"])
file:close()

local function tree(depth) return depth == 0 and {} or { tree(depth - 1), tree(depth - 1) } end
local function size(node) return node[1] and 1 + size(node[1]) + size(node[2]) or 1 end
local nodes = 0
for _ = 1, 20 do nodes = nodes + size(tree(11)) end
print("nodes", nodes, ("%.12f"):format(math.log(nodes)))

print("last", assert(io.popen("tail -n 1 primes")):read("n"))
print(os.execute("exit 3"))
print(os.rename("primes", "kept"), os.remove("primes"))
print(os.date("!%F %T", 1000000000))
