-- Argo CD's health of a ShuffleSchedule. It runs without Lua's standard libraries.
local status = obj.status
if status == nil or status.conditions == nil or status.observedGeneration ~= obj.metadata.generation then
  return { status = "Progressing", message = "waiting for the operator" }
end

-- The conditions come in the order of their weight.
local healthOf = { Stalled = "Degraded", Suspended = "Suspended", LastRunFailed = "Degraded" }
for _, condition in ipairs(status.conditions) do
  if condition.status == "True" and healthOf[condition.type] ~= nil then
    return { status = healthOf[condition.type], message = condition.message }
  end
end
return { status = "Healthy", message = status.message }
