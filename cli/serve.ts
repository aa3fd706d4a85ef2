import { isDeepStrictEqual } from 'node:util';
import { MillraceError, toMillraceError } from '../core/errors.js';
import { Gateway } from '../gateway/gateway.js';
import { checkStream, type StreamOptions } from '../gateway/options.js';
import { isRefused } from '../gateway/status.js';
import { allows, gatewayOptions, streamOptions, type ServeSettings } from './serve-settings.js';
import { printError, printNote, printResult, printWarning } from './terminal.js';
import { traceRtsp } from './trace.js';

function streamsOf(settings: ServeSettings): Map<string, StreamOptions> {
  return new Map(
    [...(settings.streams ?? [])].map(([name, it]) => [name, streamOptions(it, settings)]),
  );
}

/** Changes only the streams that differ or were refused. It changes none if one is wrong. */
function applyStreams(gateway: Gateway, before: ServeSettings, after: ServeSettings): void {
  const [old, next] = [streamsOf(before), streamsOf(after)];
  const refused = new Set(gateway.streams.filter(isRefused).map(({ name }) => name));
  const differs = ([name]: [string, unknown]): boolean =>
    refused.has(name) || !isDeepStrictEqual(old.get(name), next.get(name));
  for (const [name, options] of next) checkStream(name, options);
  for (const [name] of [...old].filter(differs)) void gateway.remove(name);
  for (const [name, options] of [...next].filter(differs)) gateway.add(name, options);
}

/** Stops once every pulled stream has ended. The function that it returns tells the first failure. */
function stopAtEnd(
  gateway: Gateway,
  settings: ServeSettings,
  stop: () => void,
): () => Error | undefined {
  const left = new Set(
    [...(settings.streams ?? [])].flatMap(([name, { source }]) => (source ? name : [])),
  );
  let failure: Error | undefined;
  gateway.on('source', (name, source) => {
    source.once('close', () => {
      failure ??= source.errored ?? undefined;
      left.delete(name);
      if (left.size === 0) stop();
    });
  });
  return () => failure;
}

/** Runs a gateway until the signal aborts. With `reloads`, SIGHUP has it `load` its settings again. */
export async function runServe(
  load: () => ServeSettings,
  reloads: boolean,
  signal: AbortSignal,
): Promise<void> {
  const first = load();
  let settings = first;
  if (!first.streams?.size && (first.rtspPort ?? first.rtmpPort) === undefined && !reloads) {
    throw new MillraceError(
      'INVALID_OPTION',
      'Give NAME=INPUT, --config, or a port to publish to.',
    );
  }
  const gateway = new Gateway({
    ...gatewayOptions(first),
    authorize: (access) => allows({ ...settings, host: first.host }, access),
    signal,
  });
  applyStreams(gateway, {}, first);
  gateway.on('warning', printWarning).on('source', (_, source) => traceRtsp(source));
  if (gateway.rtspServer) traceRtsp(gateway.rtspServer);
  let isStopping = false;
  const stop = (): void => {
    isStopping = true;
    void gateway.stop();
  };
  const failure = first.once ? stopAtEnd(gateway, first, stop) : undefined;

  const reload = (): void => {
    // It goes on listening, because an unheard SIGHUP would kill it before its files are complete.
    if (isStopping || signal.aborted) return;
    try {
      const next = load();
      const needsRestart = !isDeepStrictEqual(gatewayOptions(next), gatewayOptions(first));
      applyStreams(gateway, settings, next);
      settings = next;
      printNote(
        `Reloaded the streams and logins.${needsRestart ? ' The other changes need a restart.' : ''}`,
      );
    } catch (thrown) {
      printError(toMillraceError(thrown));
      printNote('Going on with the settings from before.');
    }
  };
  if (reloads) process.on('SIGHUP', reload);

  await gateway.start();
  const { http, rtsp, rtmp } = gateway.urls;
  if (http) printResult(`Dashboard: ${http}/`);
  if (rtsp) printResult(`RTSP: ${rtsp}/NAME`);
  if (rtmp) printResult(`RTMP: ${rtmp}/live/NAME`);
  const timer = first.duration && setTimeout(stop, first.duration);
  await gateway.run().finally(() => clearTimeout(timer));
  const error = failure?.();
  if (error) throw error;
}
