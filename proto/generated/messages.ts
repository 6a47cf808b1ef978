// Generated from the .proto files by `npm run proto:types`. Do not edit.

export type CapabilitiesRequest = Record<string, never>;

export interface CapabilitiesResponse {
  p4runtimeApiVersion: string;
}

export interface ForwardingPipelineConfig {
  p4info: P4Info | null;
  p4DeviceConfig: Buffer;
  cookie: ForwardingPipelineConfigCookie | null;
}

export interface ForwardingPipelineConfigCookie {
  cookie: bigint;
}

export interface GetForwardingPipelineConfigRequest {
  deviceId: bigint;
  responseType: 'ALL' | 'COOKIE_ONLY' | 'P4INFO_AND_COOKIE' | 'DEVICE_CONFIG_AND_COOKIE';
}

export interface GetForwardingPipelineConfigResponse {
  config: ForwardingPipelineConfig | null;
}

export interface SetForwardingPipelineConfigRequest {
  deviceId: bigint;
  electionId: Uint128 | null;
  action: 'UNSPECIFIED' | 'VERIFY' | 'VERIFY_AND_SAVE' | 'VERIFY_AND_COMMIT' | 'COMMIT' | 'RECONCILE_AND_COMMIT';
  config: ForwardingPipelineConfig | null;
}

export type SetForwardingPipelineConfigResponse = Record<string, never>;

export interface ReadRequest {
  deviceId: bigint;
  entities: Entity[];
}

export interface ReadResponse {
  entities: Entity[];
}

export interface WriteRequest {
  deviceId: bigint;
  electionId: Uint128 | null;
  updates: Update[];
  atomicity: 'CONTINUE_ON_ERROR' | 'ROLLBACK_ON_ERROR' | 'DATAPLANE_ATOMIC';
}

export type WriteResponse = Record<string, never>;

export interface Update {
  type: 'UNSPECIFIED' | 'INSERT' | 'MODIFY' | 'DELETE';
  entity: Entity | null;
}

export interface Error {
  canonicalCode: number;
  message: string;
}

export interface Entity {
  tableEntry?: TableEntry;
  meterEntry?: MeterEntry;
  counterEntry?: CounterEntry;
  registerEntry?: RegisterEntry;
}

export interface TableEntry {
  tableId: number;
  match: FieldMatch[];
  action: TableAction | null;
  priority: number;
  isDefaultAction: boolean;
  metadata: Buffer;
}

export interface FieldMatch {
  fieldId: number;
  exact?: FieldMatchExact;
  ternary?: FieldMatchTernary;
  lpm?: FieldMatchLPM;
  range?: FieldMatchRange;
  optional?: FieldMatchOptional;
}

export interface FieldMatchExact {
  value: Buffer;
}

export interface FieldMatchTernary {
  value: Buffer;
  mask: Buffer;
}

export interface FieldMatchLPM {
  value: Buffer;
  prefixLen: number;
}

export interface FieldMatchRange {
  low: Buffer;
  high: Buffer;
}

export interface FieldMatchOptional {
  value: Buffer;
}

export interface TableAction {
  action?: Action;
}

export interface Action {
  actionId: number;
  params: ActionParam[];
}

export interface ActionParam {
  paramId: number;
  value: Buffer;
}

export interface Index {
  index: bigint;
}

export interface CounterData {
  byteCount: bigint;
  packetCount: bigint;
}

export interface CounterEntry {
  counterId: number;
  index: Index | null;
  data: CounterData | null;
}

export interface MeterConfig {
  cir: bigint;
  cburst: bigint;
  pir: bigint;
  pburst: bigint;
}

export interface MeterEntry {
  meterId: number;
  index: Index | null;
  config: MeterConfig | null;
}

export interface RegisterEntry {
  registerId: number;
  index: Index | null;
}

export interface StreamMessageRequest {
  arbitration?: MasterArbitrationUpdate;
  packet?: PacketOut;
}

export interface StreamMessageResponse {
  arbitration?: MasterArbitrationUpdate;
  packet?: PacketIn;
  error?: StreamError;
}

export interface Uint128 {
  high: bigint;
  low: bigint;
}

export interface MasterArbitrationUpdate {
  deviceId: bigint;
  electionId: Uint128 | null;
  status: Status | null;
}

export interface PacketOut {
  payload: Buffer;
  metadata: PacketMetadata[];
}

export interface PacketIn {
  payload: Buffer;
  metadata: PacketMetadata[];
}

export interface PacketMetadata {
  metadataId: number;
  value: Buffer;
}

export interface StreamError {
  canonicalCode: number;
  message: string;
}

export interface P4Info {
  pkgInfo: InfoPkgInfo | null;
  tables: InfoTable[];
  actions: InfoAction[];
  actionProfiles: InfoActionProfile[];
  counters: InfoCounter[];
  directCounters: InfoDirectCounter[];
  meters: InfoMeter[];
  directMeters: InfoDirectMeter[];
  controllerPacketMetadata: InfoControllerPacketMetadata[];
  registers: InfoRegister[];
  digests: InfoDigest[];
  externs: InfoExtern[];
  typeInfo: P4TypeInfo | null;
}

export interface InfoPkgInfo {
  name: string;
  version: string;
  arch: string;
}

export interface InfoPreamble {
  id: number;
  name: string;
  alias: string;
  annotations: string[];
}

export interface InfoTable {
  preamble: InfoPreamble | null;
  matchFields: InfoMatchField[];
  actionRefs: InfoActionRef[];
  constDefaultActionId: number;
  implementationId: number;
  directResourceIds: number[];
  size: bigint;
  isConstTable: boolean;
  hasInitialEntries: boolean;
}

export interface InfoMatchField {
  id: number;
  name: string;
  bitwidth: number;
  matchType?: 'UNSPECIFIED' | 'EXACT' | 'LPM' | 'TERNARY' | 'RANGE' | 'OPTIONAL';
  otherMatchType?: string;
}

export interface InfoActionRef {
  id: number;
  annotations: string[];
  scope: 'TABLE_AND_DEFAULT' | 'TABLE_ONLY' | 'DEFAULT_ONLY';
}

export interface InfoAction {
  preamble: InfoPreamble | null;
  params: InfoActionParam[];
}

export interface InfoActionParam {
  id: number;
  name: string;
  bitwidth: number;
}

export interface InfoActionProfile {
  preamble: InfoPreamble | null;
  tableIds: number[];
  withSelector: boolean;
  size: bigint;
  maxGroupSize: number;
}

export interface InfoCounterSpec {
  unit: 'UNSPECIFIED' | 'BYTES' | 'PACKETS' | 'BOTH';
}

export interface InfoCounter {
  preamble: InfoPreamble | null;
  spec: InfoCounterSpec | null;
  size: bigint;
}

export interface InfoDirectCounter {
  preamble: InfoPreamble | null;
  spec: InfoCounterSpec | null;
  directTableId: number;
}

export interface InfoMeterSpec {
  unit: 'UNSPECIFIED' | 'BYTES' | 'PACKETS';
}

export interface InfoMeter {
  preamble: InfoPreamble | null;
  spec: InfoMeterSpec | null;
  size: bigint;
}

export interface InfoDirectMeter {
  preamble: InfoPreamble | null;
  spec: InfoMeterSpec | null;
  directTableId: number;
}

export interface InfoRegister {
  preamble: InfoPreamble | null;
  typeSpec: P4DataTypeSpec | null;
  size: number;
}

export interface InfoDigest {
  preamble: InfoPreamble | null;
  typeSpec: P4DataTypeSpec | null;
}

export interface InfoExtern {
  externTypeId: number;
  externTypeName: string;
  instances: InfoExternInstance[];
}

export interface InfoExternInstance {
  preamble: InfoPreamble | null;
  info: Any | null;
}

export interface InfoControllerPacketMetadata {
  preamble: InfoPreamble | null;
  metadata: InfoControllerPacketMetadataMetadata[];
}

export interface InfoControllerPacketMetadataMetadata {
  id: number;
  name: string;
  bitwidth: number;
}

export interface P4TypeInfo {
  structs: Record<string, P4StructTypeSpec>;
}

export interface P4DataTypeSpec {
  bitstring?: P4BitstringLikeTypeSpec;
  bool?: P4BoolType;
  struct?: P4NamedType;
}

export interface P4StructTypeSpec {
  members: P4StructTypeSpecMember[];
}

export interface P4StructTypeSpecMember {
  name: string;
  typeSpec: P4DataTypeSpec | null;
}

export interface P4BitstringLikeTypeSpec {
  bit?: P4BitTypeSpec;
  int?: P4IntTypeSpec;
}

export interface P4BitTypeSpec {
  bitwidth: number;
}

export interface P4IntTypeSpec {
  bitwidth: number;
}

export type P4BoolType = Record<string, never>;

export interface P4NamedType {
  name: string;
}

export interface PacketStreamRequest {
  deviceId: bigint;
  port: number;
  packet: Buffer;
}

export interface PacketStreamResponse {
  deviceId: bigint;
  port: number;
  packet: Buffer;
}

export interface Any {
  type_url: string;
  value: Buffer;
}

export interface Status {
  code: number;
  message: string;
  details: Any[];
}

export interface Messages {
  'p4.v1.CapabilitiesRequest': CapabilitiesRequest;
  'p4.v1.CapabilitiesResponse': CapabilitiesResponse;
  'p4.v1.ForwardingPipelineConfig': ForwardingPipelineConfig;
  'p4.v1.ForwardingPipelineConfig.Cookie': ForwardingPipelineConfigCookie;
  'p4.v1.GetForwardingPipelineConfigRequest': GetForwardingPipelineConfigRequest;
  'p4.v1.GetForwardingPipelineConfigResponse': GetForwardingPipelineConfigResponse;
  'p4.v1.SetForwardingPipelineConfigRequest': SetForwardingPipelineConfigRequest;
  'p4.v1.SetForwardingPipelineConfigResponse': SetForwardingPipelineConfigResponse;
  'p4.v1.ReadRequest': ReadRequest;
  'p4.v1.ReadResponse': ReadResponse;
  'p4.v1.WriteRequest': WriteRequest;
  'p4.v1.WriteResponse': WriteResponse;
  'p4.v1.Update': Update;
  'p4.v1.Error': Error;
  'p4.v1.Entity': Entity;
  'p4.v1.TableEntry': TableEntry;
  'p4.v1.FieldMatch': FieldMatch;
  'p4.v1.FieldMatch.Exact': FieldMatchExact;
  'p4.v1.FieldMatch.Ternary': FieldMatchTernary;
  'p4.v1.FieldMatch.LPM': FieldMatchLPM;
  'p4.v1.FieldMatch.Range': FieldMatchRange;
  'p4.v1.FieldMatch.Optional': FieldMatchOptional;
  'p4.v1.TableAction': TableAction;
  'p4.v1.Action': Action;
  'p4.v1.Action.Param': ActionParam;
  'p4.v1.Index': Index;
  'p4.v1.CounterData': CounterData;
  'p4.v1.CounterEntry': CounterEntry;
  'p4.v1.MeterConfig': MeterConfig;
  'p4.v1.MeterEntry': MeterEntry;
  'p4.v1.RegisterEntry': RegisterEntry;
  'p4.v1.StreamMessageRequest': StreamMessageRequest;
  'p4.v1.StreamMessageResponse': StreamMessageResponse;
  'p4.v1.Uint128': Uint128;
  'p4.v1.MasterArbitrationUpdate': MasterArbitrationUpdate;
  'p4.v1.PacketOut': PacketOut;
  'p4.v1.PacketIn': PacketIn;
  'p4.v1.PacketMetadata': PacketMetadata;
  'p4.v1.StreamError': StreamError;
  'p4.config.v1.P4Info': P4Info;
  'p4.config.v1.PkgInfo': InfoPkgInfo;
  'p4.config.v1.Preamble': InfoPreamble;
  'p4.config.v1.Table': InfoTable;
  'p4.config.v1.MatchField': InfoMatchField;
  'p4.config.v1.ActionRef': InfoActionRef;
  'p4.config.v1.Action': InfoAction;
  'p4.config.v1.Action.Param': InfoActionParam;
  'p4.config.v1.ActionProfile': InfoActionProfile;
  'p4.config.v1.CounterSpec': InfoCounterSpec;
  'p4.config.v1.Counter': InfoCounter;
  'p4.config.v1.DirectCounter': InfoDirectCounter;
  'p4.config.v1.MeterSpec': InfoMeterSpec;
  'p4.config.v1.Meter': InfoMeter;
  'p4.config.v1.DirectMeter': InfoDirectMeter;
  'p4.config.v1.Register': InfoRegister;
  'p4.config.v1.Digest': InfoDigest;
  'p4.config.v1.Extern': InfoExtern;
  'p4.config.v1.ExternInstance': InfoExternInstance;
  'p4.config.v1.ControllerPacketMetadata': InfoControllerPacketMetadata;
  'p4.config.v1.ControllerPacketMetadata.Metadata': InfoControllerPacketMetadataMetadata;
  'p4.config.v1.P4TypeInfo': P4TypeInfo;
  'p4.config.v1.P4DataTypeSpec': P4DataTypeSpec;
  'p4.config.v1.P4StructTypeSpec': P4StructTypeSpec;
  'p4.config.v1.P4StructTypeSpec.Member': P4StructTypeSpecMember;
  'p4.config.v1.P4BitstringLikeTypeSpec': P4BitstringLikeTypeSpec;
  'p4.config.v1.P4BitTypeSpec': P4BitTypeSpec;
  'p4.config.v1.P4IntTypeSpec': P4IntTypeSpec;
  'p4.config.v1.P4BoolType': P4BoolType;
  'p4.config.v1.P4NamedType': P4NamedType;
  'p4.bm.PacketStreamRequest': PacketStreamRequest;
  'p4.bm.PacketStreamResponse': PacketStreamResponse;
  'google.protobuf.Any': Any;
  'google.rpc.Status': Status;
}

export interface Methods {
  '/p4.v1.P4Runtime/Capabilities': [CapabilitiesRequest, CapabilitiesResponse];
  '/p4.v1.P4Runtime/GetForwardingPipelineConfig': [GetForwardingPipelineConfigRequest, GetForwardingPipelineConfigResponse];
  '/p4.v1.P4Runtime/SetForwardingPipelineConfig': [SetForwardingPipelineConfigRequest, SetForwardingPipelineConfigResponse];
  '/p4.v1.P4Runtime/Read': [ReadRequest, ReadResponse];
  '/p4.v1.P4Runtime/Write': [WriteRequest, WriteResponse];
  '/p4.v1.P4Runtime/StreamChannel': [StreamMessageRequest, StreamMessageResponse];
  '/p4.bm.DataplaneInterface/PacketStream': [PacketStreamRequest, PacketStreamResponse];
}
