// What a feature of the gateway is made of. This interface is internal.
import type { Notice, Warn, Warning } from '../core/errors.js';
import type { AccessGuard } from '../net/access-guard.js';
import type { HttpRequest, HttpResponse } from '../net/http/http-reply.js';
import type { StreamNaming } from '../net/media-server.js';
import type { Source } from '../sources/source-bin.js';
import type { Gateway } from './gateway.js';
import type { GatewayAccess, GatewaySettings } from './options.js';
import type { Setting } from './settings.js';
import type { StreamStatus } from './status.js';
import type { GatewayStream } from './stream.js';
import type { Viewer } from './viewers.js';

/**
 * One ability of a gateway. `Options` are those that its settings set, with their defaults.
 *
 * Each of its `settings` is one row, from which the flag, the config key and their docs come. Its
 * instance has `routes`, which name the action that `authorize` is asked about, and `metrics`,
 * which join `/metrics`. `createOutput` makes what it keeps for each stream. That may add a
 * pipeline to `stream.jobs`, which runs while the stream has a source, and may report viewers,
 * addresses and further fields of the status.
 */
export interface Feature<Options = object> {
  readonly name: string;
  readonly settings?: readonly Setting[];
  /** Those that each stream has. */
  readonly streamSettings?: readonly Setting[];
  /** Returns nothing if the options leave it off. It then has no routes either. */
  create(options: GatewaySettings & Options, gateway: GatewayContext): FeatureInstance | undefined;
}

/** What a feature may ask of its gateway. */
export interface GatewayContext {
  readonly gateway: Gateway;
  readonly streams: ReadonlyMap<string, GatewayStream>;
  /** The features that are on, by name. */
  readonly features: ReadonlyMap<string, FeatureInstance>;
  readonly allows: (access: GatewayAccess) => Promise<boolean>;
  /** For its servers, so that wrong logins count together over all protocols. */
  readonly guard: AccessGuard;
  /** For what is of no one stream. Each code is let through at a limited rate. */
  readonly warn: Warn;
  readonly notify: (notice: Omit<Notice, 'path'>) => void;
  /** For its servers, so that a name has one publisher over all protocols. */
  readonly naming: StreamNaming;
  readonly publish: (name: string, source: Source) => void;
}

/** A port that a feature has of its own. */
export interface FeatureServer {
  readonly url: string;
  listen(): Promise<void>;
  close(): Promise<void>;
  on?(event: 'warning', listener: (warning: Warning) => void): unknown;
}

/** A feature of one gateway. `Output` is what it keeps for each stream. */
export interface FeatureInstance<Output extends StreamOutput = StreamOutput> {
  readonly routes?: readonly (Route | StreamRoute<Output> | NameRoute)[];
  readonly metrics?: readonly Metric[];
  /** A port of its own, which the gateway opens and closes, and lists in `urls`. */
  readonly server?: FeatureServer;
  /** Runs before any port is opened, and may refuse the start. */
  prepare?(): Promise<void>;
  createOutput?(stream: GatewayStream): Output | undefined;
  /** The gateway is emitting a warning or a notice. */
  told?(kind: 'warning' | 'notice', notice: Notice): void;
  /** The streams that it has changed, which a reload of the config file must leave alone. */
  readonly changedStreams?: ReadonlyMap<string, unknown>;
  /** Called every second. */
  tick?(): void;
  /** Runs after the streams have been removed. */
  stop?(): void | Promise<void>;
}

/** What a feature runs for one stream. */
export interface StreamOutput {
  readonly viewers?: Iterable<Viewer>;
  /** True while it has media that it cannot write. The gateway is then not ready. */
  readonly isFailing?: boolean;
  /** How long the camera's bytes may gather while nobody watches. */
  readonly maxReadDelayMs?: number;
  /** Further fields of the stream's status. */
  status?(): Partial<StreamStatus>;
  /** Its addresses, for a client that knows the gateway by this name. */
  urls?(hostname: string): Record<string, string>;
  stateChanged?(): void;
  /** Called every second. */
  tick?(): void;
  /** The stream is being removed. */
  stop?(): void | Promise<void>;
}

/** A request that has been allowed. */
export interface Exchange {
  readonly request: HttpRequest;
  readonly response: HttpResponse;
}

/** What every kind of route states. */
export interface RouteRules {
  /** What `authorize` is asked about. With `none`, it is not asked. */
  readonly action: GatewayAccess['action'] | 'none';
  /** Default: GET and HEAD. */
  readonly methods?: readonly string[];
  /** Further headers of the answer to OPTIONS. */
  readonly optionsHeaders?: Readonly<Record<string, string>>;
  /**
   * For the routes of the first release, whose errors are plain text, and which keep their path in
   * an app. Any other gives errors as JSON, and leaves the name of an unknown stream to the app.
   */
  readonly isFirstRelease?: boolean;
}

/** A route with one path. */
export interface Route extends RouteRules {
  readonly path: string;
  /** In an app that mounts the gateway at its root, the path stays the app's own. */
  readonly yieldsToApp?: boolean;
  serve(exchange: Exchange): void | Promise<void>;
}

/** A request for a file of a stream, which stays connected until it has been answered. */
export interface StreamExchange extends Exchange {
  readonly stream: GatewayStream;
  readonly file: string;
}

/** A route at `/NAME/FILE`. */
export interface StreamRoute<Output> extends RouteRules {
  readonly file: RegExp;
  serve(exchange: StreamExchange, output: Output): void | Promise<void>;
}

/** A request that names a stream, which need not exist. */
export interface NameExchange extends Exchange {
  readonly name: string;
  readonly file: string;
}

/** A route at `UNDER/NAME/FILE` that connects no camera. */
export interface NameRoute extends RouteRules {
  /** Such as `/api/streams`, or empty. */
  readonly under: string;
  /** With none, the route is `UNDER/NAME` itself. */
  readonly file?: RegExp;
  /** It may make the stream, so in an app it answers for an unknown name too. */
  readonly createsStream?: boolean;
  serve(exchange: NameExchange): void | Promise<void>;
}

/** `millrace_stream_NAME`, for each stream. A name that ends in `_total` is a counter. */
export interface Metric {
  readonly name: string;
  readonly help: string;
  /** The label `output`. Several features may then have a metric of one name. */
  readonly output?: string;
  /** Nothing leaves the stream out. */
  readonly value: (status: StreamStatus) => number | undefined;
}
