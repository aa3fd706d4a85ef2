// The public API. Whatever is here keeps working in every later release.

// Chunks, formats and errors
export type { ChannelPacket, Frame, Mp4Chunk, RtpFields, RtpPacket } from './core/chunks.js';
export type {
  ApplicationFormat,
  AudioFormat,
  Format,
  MediaFormat,
  MediaType,
  Mp4Format,
  RtpFormat,
  RtpMap,
  VideoFormat,
} from './core/format.js';
export { MillraceError, type Notice, type Warn, type Warning } from './core/errors.js';

// The graph
export type { Accepts } from './core/accepts.js';
export type { BinEvents, BinOptions, StopOptions } from './core/graph/bin-options.js';
export { Bin } from './core/graph/bin.js';
export type { Clock } from './core/clock.js';
export type {
  Element,
  ElementEvents,
  ElementOptions,
  ElementSetup,
  ElementStats,
  Input,
  Output,
  TimelineStats,
} from './core/element.js';
export { Filter } from './core/filter.js';
export type { GroupFailure } from './core/graph/graph.js';
export type { MediaSource, SourceTraits, Track } from './core/media-source.js';
export type { InputOptions, MergerOptions } from './core/merger.js';
export type { OutputOptions } from './core/pads/output-pad.js';
export type { Pad } from './core/pads/pads.js';
export { Pipeline, type PipelineOptions } from './core/graph/pipeline.js';
export { Sink } from './core/sink.js';
export type { Runnable, SupervisorOptions } from './core/supervisor-options.js';
export { Supervisor } from './core/supervisor.js';
export { SyncStart } from './core/sync-start.js';

// RTSP messages and headers
export {
  parseAuthorization,
  parseChallenges,
  serializeAuthorization,
  serializeChallenge,
  type RtspAuthorization,
  type RtspChallenge,
} from './protocols/rtsp/authentication.js';
export { RtspHeaders } from './protocols/rtsp/headers.js';
export {
  rtspRequest,
  rtspResponse,
  serializeRtspMessage,
  type RtspDataFrame,
  type RtspMessage,
  type RtspRequest,
  type RtspResponse,
} from './protocols/rtsp/message.js';
export { RtspParser, type RtspParserOptions } from './protocols/rtsp/parser.js';
export { parseRange, serializeRange, type RtspRange } from './protocols/rtsp/range.js';
export { parseRtpInfo, serializeRtpInfo, type RtpInfo } from './protocols/rtsp/rtp-info.js';
export { parseSession, serializeSession, type RtspSession } from './protocols/rtsp/session.js';
export {
  parseTransports,
  serializeTransport,
  type RtspTransport,
} from './protocols/rtsp/transport.js';

// SDP, RTP, RTCP and codecs
export { parseSdp, type SessionDescription } from './protocols/sdp/parse.js';
export { serializeSdp } from './protocols/sdp/serialize.js';
export type { RtspTrack } from './protocols/sdp/track.js';
export { parseRtpPacket, serializeRtpPacket } from './protocols/rtp/packet.js';
export type { RtcpPacket, SenderReport } from './protocols/rtcp/packet.js';
export { parseRtcpPackets } from './protocols/rtcp/parse.js';
export { serializeRtcpPackets } from './protocols/rtcp/serialize.js';
export type {
  Codec,
  CodecContext,
  Depacketizer,
  FrameLimits,
  FrameParser,
  Mp4Packing,
  RtpPayload,
  StoredFormat,
} from './protocols/codecs/codec.js';
export { registerCodec } from './protocols/codecs/table.js';

// Elements
export { AacDepayloader } from './elements/codecs/aac-depayloader.js';
export { AacPayloader } from './elements/codecs/aac-payloader.js';
export { Depayloader, type DepayloaderOptions } from './elements/rtp/depayloader.js';
export { H264Encoder, type H264EncoderOptions } from './elements/ffmpeg/h264-encoder.js';
export { VideoDecoder, type VideoDecoderOptions } from './elements/ffmpeg/video-decoder.js';
export { VideoScaler, type VideoScalerOptions } from './elements/ffmpeg/video-scaler.js';
export { Fmp4Muxer, type Fmp4MuxerOptions } from './elements/fmp4-muxer.js';
export { FrameSourceBin } from './sources/frame-source-bin.js';
export { Funnel } from './elements/funnel.js';
export { H264Depayloader } from './elements/codecs/h264-depayloader.js';
export { H264Parser } from './elements/codecs/h264-parser.js';
export { H264Payloader } from './elements/codecs/h264-payloader.js';
export { H265Depayloader } from './elements/codecs/h265-depayloader.js';
export { H265Parser } from './elements/codecs/h265-parser.js';
export { H265Payloader } from './elements/codecs/h265-payloader.js';
export { HlsSink, type HlsSegment } from './elements/hls/hls-sink.js';
export type { HlsSinkOptions } from './elements/hls/options.js';
export { FileStorage } from './storage/hls/file-storage.js';
export { MemoryStorage } from './storage/hls/memory-storage.js';
export type { HlsStorage } from './storage/hls/storage.js';
export { JitterBuffer, type JitterBufferOptions } from './elements/rtp/jitter-buffer.js';
export { Pacer, type PacerOptions } from './elements/pacer.js';
export { Parser, type ParserOptions } from './elements/codecs/parser.js';
export { Payloader, type PayloaderOptions } from './elements/rtp/payloader.js';
export { ProcessFilter, type ProcessFilterOptions } from './elements/process/process-filter.js';
export { SideProcess, type SideProcessOptions } from './elements/process/side-process.js';
export { RtpDemuxer, type RtpDemuxerOptions } from './elements/rtp/rtp-demuxer.js';
export type { Source, SourceEvents } from './sources/source-bin.js';
export {
  TcpInterleavedSource,
  type TcpInterleavedSourceOptions,
} from './elements/rtp/tcp-interleaved-source.js';
export { Tee, type TeeOptions } from './elements/tee.js';
export { UdpSource, type UdpSourceOptions } from './elements/rtp/udp-source.js';
export type { VideoParserOptions } from './elements/codecs/video-parser.js';

// Connections
export { createHlsHandler, type HlsHandlerOptions } from './net/http/hls-handler.js';
export type { HttpHandler, HttpRequest, HttpResponse } from './net/http/http-reply.js';
export { RtspClient } from './net/rtsp/client/client.js';
export type { Dialler } from './net/rtsp/client/dial.js';
export type { RtspClientOptions } from './net/rtsp/client/options.js';
export type { RtspAccess, RtspHandler, RtspServerOptions } from './net/rtsp/server/options.js';
export { RtspServer } from './net/rtsp/server/server.js';
export type { RtmpPublisher } from './net/rtmp/connection.js';
export { RtmpServer, type RtmpServerOptions } from './net/rtmp/server.js';
export { RtmpSourceBin } from './net/rtmp/source-bin.js';

// Bins and pipelines
export { HlsSinkBin, type HlsSinkBinOptions } from './bins/hls-sink-bin.js';
export { HttpSourceBin, type HttpSourceBinOptions } from './bins/http/http-source-bin.js';
export { Mp4SinkBin, type Mp4SinkBinOptions } from './bins/mp4-sink-bin.js';
export { Mp4SourceBin, type Mp4SourceBinOptions } from './bins/mp4-source-bin.js';
export { RecordingSourceBin, type RecordingSourceBinOptions } from './bins/recording-source-bin.js';
export {
  listRecordings,
  type RecordedSpan,
  type RecordingRange,
} from './storage/recordings/archive.js';
export {
  RtmpClientSourceBin,
  type RtmpClientSourceBinOptions,
} from './bins/rtmp/rtmp-client-source-bin.js';
export { RtmpSinkBin, type RtmpSinkBinOptions } from './bins/rtmp/rtmp-sink-bin.js';
export { RtspSinkBin, type RtspSinkBinOptions } from './bins/rtsp-sink/rtsp-sink-bin.js';
export { OnvifSourceBin, type OnvifSourceBinOptions } from './bins/onvif-source-bin.js';
export type { DiscoveredCamera, DiscoveredProfile } from './net/onvif/find-cameras.js';
export { discover, type DiscoverOptions } from './pipelines/discover.js';
export type { RtspSourceBinOptions } from './bins/rtsp-source/options.js';
export { RtspSourceBin } from './bins/rtsp-source/rtsp-source-bin.js';
export { ConvertPipeline, type ConvertPipelineOptions } from './pipelines/convert-pipeline.js';
export { HlsPipeline, type HlsPipelineOptions } from './pipelines/hls-pipeline.js';
export { pictures, type Picture, type PicturesOptions } from './pipelines/pictures/pictures.js';
export type { Recording } from './elements/recorder.js';
export type { DeletedRecording } from './storage/recordings/retention.js';
export { RecordPipeline, type RecordPipelineOptions } from './pipelines/record-pipeline.js';
export { SharedSource, type SharedSourceOptions } from './pipelines/shared-source.js';
export type {
  ConnectingSourceOptions,
  DemuxingSourceEvents,
  DemuxingSourceOptions,
} from './bins/demuxing-source-bin.js';
export { FileSourceBin, type FileSourceBinOptions } from './bins/file-source-bin.js';
export { TsSourceBin, type TsSourceBinOptions } from './bins/mpegts/ts-source-bin.js';
export { TsUdpSourceBin, type TsUdpSourceBinOptions } from './bins/mpegts/ts-udp-source-bin.js';
export { TsMuxer } from './elements/ts-muxer.js';

export { Gateway } from './gateway/gateway.js';
export type { SnapshotOptions } from './gateway/features/snapshots/snapshot-output.js';
export type { ViewerStatus } from './gateway/viewers.js';
export type { GatewayInput } from './gateway/input.js';
export type { GatewayAccess, GatewayOptions, StreamOptions } from './gateway/options.js';
export type { ForwardStatus, OutputStatus, StreamStatus, TrackStatus } from './gateway/status.js';
