/** Options of either end of a WebRTC connection. */
export interface WebRtcOptions {
  /** The peer's SDP offer. */
  readonly offer: string;
  /** The local address of the UDP port. `0.0.0.0` reaches other computers. Default: `127.0.0.1`. */
  readonly host?: string | undefined;
  /** Any number of connections may share one. Default: a free port for this one alone. */
  readonly port?: number | undefined;
  /** Further addresses or names at which the peer can reach that port, as through NAT. */
  readonly announcedHosts?: readonly string[] | undefined;
  /** How long the peer may take to connect, from the answer on. Default: 10,000. */
  readonly timeoutMs?: number | undefined;
}
