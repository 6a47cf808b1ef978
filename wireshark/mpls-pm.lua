-- Shows what Wireshark's own MPLS dissectors leave out: the Flow-ID (RFC 9714), the TLVs of RFC 6374,
-- 7876, 9571 and 9779, the messages of RFC 9571, and responses carried over UDP (RFC 7876).
-- The built-in dissectors keep the fixed part of the RFC 6374 messages.

local flow_id = Proto("flowid", "MPLS Flow-ID (RFC 9714)")
local pm = Proto("rfc6374", "MPLS Loss and Delay Measurement, extensions")
local pm_udp = Proto("rfc7876", "MPLS Loss and Delay Response over UDP (RFC 7876)")

local EXTENSION_LABEL = 15
local FLOW_ID_INDICATOR = 18
local COMMON_OCTETS = 12
local NTP, PTP = 2, 3
local NTP_TO_UNIX_SECONDS = 2208988800

local FORMATS = { [0] = "Null", [1] = "Sequence number", [NTP] = "NTP", [PTP] = "PTP" }
local QUERY_CODES = { [0] = "In-band response requested", "Out-of-band response requested", "No response requested" }
local RESPONSE_CODES = {
  [0x01] = "Success",
  [0x02] = "Data format invalid",
  [0x03] = "Initialization in progress",
  [0x04] = "Data reset occurred",
  [0x05] = "Resource temporarily unavailable",
  [0x10] = "Unspecified error",
  [0x11] = "Unsupported version",
  [0x12] = "Unsupported control code",
  [0x13] = "Unsupported data format",
  [0x14] = "Authentication failure",
  [0x15] = "Invalid destination node identifier",
  [0x16] = "Connection mismatch",
  [0x17] = "Unsupported mandatory TLV object",
  [0x18] = "Unsupported query interval",
  [0x19] = "Administrative block",
  [0x1a] = "Resource unavailable",
  [0x1b] = "Resource released",
  [0x1c] = "Invalid message",
  [0x1d] = "Protocol timeout",
}
local TLV_NAMES = {
  [0] = "Padding, copied",
  [1] = "Return Address",
  [2] = "Session Query Interval",
  [3] = "Loopback Request",
  [4] = "Synonymous Flow Label",
  [5] = "Return Path",
  [6] = "Block Number",
  [128] = "Padding, not copied",
  [129] = "Destination Address",
  [130] = "Source Address",
  [131] = "UDP Return",
}

local id = {
  label = ProtoField.uint32("flowid.id", "Flow-ID", base.DEC, nil, 0xfffff000),
  loss = ProtoField.uint32("flowid.l", "Colour (L)", base.DEC, nil, 0x800),
  delay = ProtoField.uint32("flowid.d", "Marked for delay (D)", base.DEC, { [0] = "No", "Yes" }, 0x400),
  kind = ProtoField.uint32("flowid.t", "Type (T)", base.DEC, { [0] = "Hop by hop", "Edge to edge" }, 0x200),
}
flow_id.fields = id

local f = {
  version = ProtoField.uint8("rfc6374.version", "Version", base.DEC, nil, 0xf0),
  response = ProtoField.bool("rfc6374.r", "Response (R)", 8, nil, 0x08),
  per_class = ProtoField.bool("rfc6374.t", "One traffic class (T)", 8, nil, 0x04),
  query_code = ProtoField.uint8("rfc6374.query_code", "Control code", base.HEX, QUERY_CODES),
  response_code = ProtoField.uint8("rfc6374.response_code", "Control code", base.HEX, RESPONSE_CODES),
  length = ProtoField.uint16("rfc6374.length", "Message length"),
  qtf = ProtoField.uint8("rfc6374.qtf", "Querier timestamp format", base.DEC, FORMATS, 0xf0),
  rtf = ProtoField.uint8("rfc6374.rtf", "Responder timestamp format", base.DEC, FORMATS, 0x0f),
  rptf = ProtoField.uint8("rfc6374.rptf", "Responder's preferred format", base.DEC, FORMATS, 0xf0),
  session = ProtoField.uint32("rfc6374.session", "Session identifier", base.DEC, nil, 0xffffffc0),
  ds = ProtoField.uint32("rfc6374.ds", "DS", base.DEC, nil, 0x3f),

  buckets = ProtoField.uint8("rfc6374.buckets", "Number of buckets"),
  bound = ProtoField.uint64("rfc6374.bucket.bound", "Bound, in 10 ns"),
  count = ProtoField.uint64("rfc6374.bucket.count", "Gaps"),
  packets = ProtoField.uint64("rfc6374.packets", "Number of packets"),
  gap_sum = ProtoField.relative_time("rfc6374.gap.sum", "Sum of gaps"),
  gap_min = ProtoField.relative_time("rfc6374.gap.min", "Shortest gap"),
  gap_max = ProtoField.relative_time("rfc6374.gap.max", "Longest gap"),
  gap_squares = ProtoField.uint64("rfc6374.gap.squares", "Sum of squares of gaps, in square ns"),
  first = ProtoField.absolute_time("rfc6374.first", "First arrival", base.UTC),
  last = ProtoField.absolute_time("rfc6374.last", "Last arrival", base.UTC),
  arrival_sum = ProtoField.uint64("rfc6374.arrival_sum", "Sum of arrivals, in ns modulo 2^64"),
  raw_time = ProtoField.uint64("rfc6374.raw_time", "Time in neither NTP nor PTP format"),

  tlv_type = ProtoField.uint8("rfc6374.tlv.type", "Type", base.DEC, TLV_NAMES),
  tlv_length = ProtoField.uint8("rfc6374.tlv.length", "Length"),
  tlv_value = ProtoField.bytes("rfc6374.tlv.value", "Value"),
  family = ProtoField.uint16("rfc6374.tlv.family", "Address family", base.DEC, { "IPv4", "IPv6" }),
  ipv4 = ProtoField.ipv4("rfc6374.tlv.ipv4", "Address"),
  ipv6 = ProtoField.ipv6("rfc6374.tlv.ipv6", "Address"),
  port = ProtoField.uint16("rfc6374.tlv.port", "UDP port"),
  interval = ProtoField.uint32("rfc6374.tlv.interval", "Query interval, in ms"),
  sfl_batch = ProtoField.uint8("rfc6374.tlv.sfl.batch", "SFL batch", base.DEC, nil, 0x3f),
  sfl_index = ProtoField.uint8("rfc6374.tlv.sfl.index", "SFL index"),
  sfl = ProtoField.uint32("rfc6374.tlv.sfl", "SFL", base.DEC, nil, 0xfffff000),
  fec = ProtoField.bytes("rfc6374.tlv.sfl.fec", "FEC"),
  return_label = ProtoField.uint32("rfc6374.tlv.return_label", "Label", base.DEC, nil, 0xfffff000),
  block_r = ProtoField.bool("rfc6374.tlv.block.r", "For counters 3 and 4 (R)", 8, nil, 0x01),
  block = ProtoField.uint8("rfc6374.tlv.block", "Block number"),
}
pm.fields = f

local malformed = ProtoExpert.new("rfc6374.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
pm.experts = { malformed }

---- Flow-ID ----

local mpls_label = Field.new("mpls.label")

function flow_id.dissector(_, pinfo, tree)
  local labels = { mpls_label() }
  -- Wireshark lists the reserved labels apart from the others.
  table.sort(labels, function(a, b) return a.offset < b.offset end)
  local at = 1
  while at + 2 <= #labels do
    if labels[at].value == EXTENSION_LABEL and labels[at + 1].value == FLOW_ID_INDICATOR then
      local label = labels[at + 2]
      local entry = label.source(label.offset, 4)
      local marks = string.format("%d, L=%d%s", label.value, entry:bitfield(20), entry:bitfield(21) == 1 and ", D" or "")
      local item = tree:add(flow_id, entry):append_text(": " .. marks)
      for _, field in ipairs({ id.label, id.loss, id.delay, id.kind }) do item:add(field, entry) end
      pinfo.cols.info:append(" [Flow-ID " .. marks .. "]")
      at = at + 3
    else
      at = at + 1
    end
  end
end

register_postdissector(flow_id)

---- TLVs ----

local function add_address(item, address)
  if address:len() ~= 4 and address:len() ~= 16 then return false end
  item:add(address:len() == 4 and f.ipv4 or f.ipv6, address)
  return true
end

-- Each reads a value into `item`, and returns whether it was well formed.
local function read_addressing(item, value)
  if value:len() < 3 then return false end
  item:add(f.family, value(0, 2))
  return add_address(item, value(2))
end

local function read_interval(item, value)
  return value:len() == 4 and item:add(f.interval, value())
end

local function read_sfl(item, value)
  if value:len() < 6 then return false end
  item:add(f.sfl_batch, value(0, 1))
  item:add(f.sfl_index, value(1, 1))
  item:add(f.sfl, value(2, 4))
  if value:len() > 6 then item:add(f.fec, value(6)) end
  return true
end

-- Two reserved octets, then the label stack sub-TLV with two more (RFC 9779 §6.1.1).
local function read_return_path(item, value)
  if value:len() < 10 or value(2, 1):uint() ~= 1 then return false end
  local stack_end = 4 + value(3, 1):uint()
  if stack_end > value:len() or stack_end % 4 ~= 2 then return false end
  for at = 6, stack_end - 4, 4 do item:add(f.return_label, value(at, 4)) end
  return true
end

local function read_block_number(item, value)
  if value:len() ~= 2 then return false end
  item:add(f.block_r, value(0, 1))
  return item:add(f.block, value(1, 1))
end

local function read_udp_return(item, value)
  if value:len() < 3 then return false end
  item:add(f.port, value(0, 2))
  return add_address(item, value(2))
end

local TLV_READERS = {
  [1] = read_addressing,
  [2] = read_interval,
  [4] = read_sfl,
  [5] = read_return_path,
  [6] = read_block_number,
  [129] = read_addressing,
  [130] = read_addressing,
  [131] = read_udp_return,
}

local function add_tlvs(tree, message, at)
  while at < message:len() do
    local octets = at + 2 <= message:len() and message(at + 1, 1):uint()
    if not octets or at + 2 + octets > message:len() then
      return tree:add_tvb_expert_info(malformed, message(at), "A TLV runs past the end of the message")
    end
    local kind = message(at, 1):uint()
    local item = tree:add(message(at, 2 + octets), "TLV: " .. (TLV_NAMES[kind] or "Unknown"))
    item:add(f.tlv_type, message(at, 1))
    item:add(f.tlv_length, message(at + 1, 1))
    local read = TLV_READERS[kind]
    if read and (octets == 0 or not read(item, message(at + 2, octets):tvb())) then
      item:add_proto_expert_info(malformed, "The value does not fit the TLV's type")
    elseif not read and octets > 0 then
      item:add(f.tlv_value, message(at + 2, octets))
    end
    at = at + 2 + octets
  end
end

---- RFC 9571 messages ----

local function add_time(tree, field, range, format, ntp_epoch)
  local seconds, fraction = range:range(0, 4):uint(), range:range(4, 4):uint()
  if format == PTP then
    tree:add(field, range, NSTime.new(seconds, fraction))
  elseif format == NTP then
    local since_epoch = seconds == 0 and 0 or (seconds - ntp_epoch) % 2 ^ 32
    tree:add(field, range, NSTime.new(since_epoch, math.floor(fraction * 1e9 / 2 ^ 32 + 0.5)))
  else
    tree:add(f.raw_time, range)
  end
end

local function add_common(tree, message)
  tree:add(f.version, message(0, 1))
  tree:add(f.response, message(0, 1))
  tree:add(f.per_class, message(0, 1))
  tree:add(message(0, 1):bitfield(4) == 1 and f.response_code or f.query_code, message(1, 1))
  tree:add(f.length, message(2, 2))
  tree:add(f.qtf, message(4, 1))
  tree:add(f.rtf, message(4, 1))
  tree:add(f.rptf, message(5, 1))
  tree:add(f.session, message(8, 4))
  tree:add(f.ds, message(8, 4))
end

local function add_buckets(tree, message)
  tree:add(f.buckets, message(12, 1))
  for index = 1, message(12, 1):uint() do
    local bound, count = message(16 * index, 8), message(16 * index + 8, 8)
    local open = bound:uint64() == UInt64.max()
    local reach = open and "the rest" or string.format("up to %g ms", bound:uint64():tonumber() / 1e5)
    local item = tree:add(message(16 * index, 16), string.format("Bucket, %s: %s", reach, tostring(count:uint64())))
    item:add(f.bound, bound)
    item:add(f.count, count)
  end
end

local function add_gaps(tree, message, format)
  tree:add(f.packets, message(12, 8))
  add_time(tree, f.gap_sum, message(20, 8), format, 0)
  add_time(tree, f.gap_min, message(28, 8), format, 0)
  add_time(tree, f.gap_max, message(36, 8), format, 0)
  tree:add(f.gap_squares, message(44, 8))
end

local function add_average(tree, message, format)
  tree:add(f.packets, message(12, 8))
  add_time(tree, f.first, message(20, 8), format, NTP_TO_UNIX_SECONDS)
  add_time(tree, f.last, message(28, 8), format, NTP_TO_UNIX_SECONDS)
  tree:add(f.arrival_sum, message(36, 8))
end

---- Messages by channel type ----

local channel_types = DissectorTable.get("pwach.channel_type")

local MESSAGES = {
  [0x0a] = { name = "Direct LM", octets = 52 },
  [0x0b] = { name = "Inferred LM", octets = 52 },
  [0x0c] = { name = "DM", octets = 44 },
  [0x0d] = { name = "Direct LM+DM", octets = 76 },
  [0x0e] = { name = "Inferred LM+DM", octets = 76 },
  [0x10] = { name = "Time Bucket Jitter", octets = 16, add_body = add_buckets },
  [0x11] = { name = "Multi-packet Delay", octets = 52, add_body = add_gaps },
  [0x12] = { name = "Average Delay", octets = 44, add_body = add_average },
}

local function fixed_octets(kind, tvb)
  local buckets = kind.add_body == add_buckets and tvb:len() > 12 and tvb(12, 1):uint() or 0
  return kind.octets + 16 * buckets
end

local function dissect_message(kind, tvb, pinfo, root)
  local fixed = fixed_octets(kind, tvb)
  local length = tvb:len() >= COMMON_OCTETS and tvb(2, 2):uint() or 0
  if tvb:len() < tvb:reported_len() and tvb:len() < math.max(length, fixed) then
    root:add(pm, tvb(), "MPLS " .. kind.name .. " message, cut short by the capture")
    return
  elseif length < fixed or length > tvb:len() then
    root:add(pm, tvb()):add_proto_expert_info(malformed, "Message Length does not fit a " .. kind.name .. " message")
    return
  end
  -- Ethernet padding may follow the message.
  local message = tvb(0, length):tvb()
  local title = kind.name .. (message(0, 1):bitfield(4) == 1 and " response" or " query")
  if kind.built_in then
    kind.built_in:call(message, pinfo, root)
    if length > fixed then add_tlvs(root:add(pm, message(fixed), "MPLS Measurement TLVs"), message, fixed) end
  else
    local tree = root:add(pm, message(), "MPLS " .. kind.name .. " Measurement (RFC 9571)")
    add_common(tree, message)
    kind.add_body(tree, message, message(4, 1):bitfield(4, 4))
    add_tlvs(tree, message, fixed)
    pinfo.cols.protocol = "MPLS PM"
  end
  pinfo.cols.info = string.format("%s, session %d", title, message(8, 4):bitfield(0, 26))
end

-- A UDP response has no ACH, so its type is that of the last query with its session identifier.
local type_of_session = {}
local type_of_frame = {}

function pm.init()
  type_of_session, type_of_frame = {}, {}
end

function pm.dissector(tvb, pinfo, tree)
  local channel_type = pinfo.match_uint
  if not MESSAGES[channel_type] then return 0 end
  if tvb:len() >= COMMON_OCTETS and not pinfo.visited then type_of_session[tvb(8, 4):uint()] = channel_type end
  dissect_message(MESSAGES[channel_type], tvb, pinfo, tree)
  return tvb:len()
end

for channel_type, kind in pairs(MESSAGES) do
  if not kind.add_body then kind.built_in = channel_types:get_dissector(channel_type) end
  channel_types:add(channel_type, pm)
end

---- Responses over UDP ----

local UDP_CHOICES = { { 1, "Leave undecoded", 0 } }
for _, channel_type in ipairs({ 0x0a, 0x0b, 0x0c, 0x0d, 0x0e, 0x10, 0x11, 0x12 }) do
  table.insert(UDP_CHOICES, { #UDP_CHOICES + 1, MESSAGES[channel_type].name, channel_type })
end
pm_udp.prefs.type = Pref.enum("Type without a query", 0, "For a response whose query was not captured", UDP_CHOICES)

local function dissect_udp(tvb, pinfo, tree)
  local plausible = tvb:len() >= COMMON_OCTETS and tvb(0, 1):bitfield(0, 5) == 1 and tvb(2, 2):uint() == tvb:len()
  if not plausible then return false end
  if not pinfo.visited then type_of_frame[pinfo.number] = type_of_session[tvb(8, 4):uint()] end
  local kind = MESSAGES[type_of_frame[pinfo.number] or pm_udp.prefs.type]
  if not kind then return false end
  tree:add(pm_udp, tvb())
  dissect_message(kind, tvb, pinfo, tree)
  return true
end

function pm_udp.dissector(tvb, pinfo, tree)
  return dissect_udp(tvb, pinfo, tree) and tvb:len() or 0
end

pm_udp:register_heuristic("udp", dissect_udp)
DissectorTable.get("udp.port"):add_for_decode_as(pm_udp)
