import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { MillraceError, toMillraceError } from '../core/errors.js';
import { withoutSecrets } from '../gateway/features/control/secrets.js';
import { readState } from '../gateway/features/control/state-file.js';
import { Gateway } from '../gateway/gateway.js';
import { checkStream, type GatewayOptions, type StreamOptions } from '../gateway/options.js';
import { isRefused } from '../gateway/status.js';
import { identityError } from '../net/listener.js';
import { limitHeapGrowth } from './heap-growth.js';
import { logError, logNote, logNotice, logResult, logWarning } from './log.js';
import { keepWarning } from './retention-flags.js';
import { checkFolder, checkPortsDiffer } from './serve-check.js';
import { changesInWords, planInWords, recordingInWords } from './serve-plan.js';
import {
  allows,
  doubtsAbout,
  gatewayOptions,
  streamOptions,
  type ServeSettings,
} from './serve-settings.js';
import { printResult } from './terminal.js';
import { traceRtsp } from './trace.js';

function streamsOf(settings: ServeSettings): Map<string, StreamOptions> {
  return new Map(
    [...(settings.streams ?? [])].map(([name, it]) => [name, streamOptions(it, settings)]),
  );
}

/** Changes only the streams that differ or were refused. It changes none if one is wrong. */
function applyStreams(gateway: Gateway, before: ServeSettings, after: ServeSettings): void {
  const controlled = gateway.featureOf('control')?.changedStreams;
  const ownOf = (settings: ServeSettings): Map<string, StreamOptions> =>
    new Map([...streamsOf(settings)].filter(([name]) => !controlled?.has(name)));
  const old = ownOf(before);
  const next = ownOf(after);
  const refused = new Set(gateway.streams.filter(isRefused).map(({ name }) => name));
  const differs = ([name]: [string, unknown]): boolean =>
    refused.has(name) || !isDeepStrictEqual(old.get(name), next.get(name));
  for (const [name, options] of next) checkStream(name, options);
  for (const [name] of [...old].filter(differs)) void gateway.remove(name);
  for (const [name, options] of [...next].filter(differs)) gateway.add(name, options);
}

/** Stops once every pulled stream has ended. Their failures are added to the list that it returns. */
function stopAtEnd(gateway: Gateway, settings: ServeSettings, stop: () => void): Error[] {
  const left = new Set(
    [...(settings.streams ?? [])].flatMap(([name, { source }]) => (source ? name : [])),
  );
  const failures: Error[] = [];
  gateway.on('source', (name, source) => {
    source.once('close', () => {
      if (source.errored) failures.push(source.errored);
      left.delete(name);
      if (left.size === 0) stop();
    });
  });
  return failures;
}

/** Throws for whatever is wrong with the settings. The gateway has not been started. */
function createGateway(settings: ServeSettings, hasConfig: boolean, more: GatewayOptions): Gateway {
  const { streams, rtspPort, rtmpPort, webrtcPort, controlLogin } = settings;
  if (
    !streams?.size &&
    (rtspPort ?? rtmpPort ?? webrtcPort ?? controlLogin) === undefined &&
    !hasConfig
  ) {
    throw new MillraceError(
      'INVALID_OPTION',
      'Give NAME=INPUT, --config, --control-login, or a port to publish to.',
    );
  }
  const gateway = new Gateway({
    ...gatewayOptions(settings),
    connectionDefaults: settings,
    ...more,
  });
  applyStreams(gateway, {}, settings);
  return gateway;
}

/** Prints what would run. It opens no port, dials nothing and writes nothing. */
export async function checkServe(settings: ServeSettings, hasConfig: boolean): Promise<void> {
  await createGateway(settings, hasConfig, {}).stop();
  const options = gatewayOptions(settings);
  const { tls, stateFile, directory, record } = options;
  checkPortsDiffer(options);
  for (const folder of [directory, record?.directory]) if (folder) checkFolder(folder);
  try {
    if (tls) (await import('node:tls')).createSecureContext({ key: tls.key, cert: tls.cert });
  } catch (thrown) {
    throw identityError(thrown);
  }
  for (const doubt of doubtsAbout(settings)) logWarning(doubt);
  const changes = stateFile === undefined ? [] : await readState(stateFile);
  const streams = new Map(settings.streams);
  for (const [name, config] of changes) {
    if (config) streams.set(name, withoutSecrets(config));
    else streams.delete(name);
  }
  for (const line of planInWords({ ...settings, streams })) printResult(line);
}

/** Runs a gateway until the signal aborts. With a config file, it is to `load` again at SIGHUP. */
export async function runServe(
  load: () => ServeSettings,
  hasConfig: boolean,
  signal: AbortSignal,
): Promise<void> {
  limitHeapGrowth();
  const first = load();
  let settings = first;
  /** The same, with the host that it still listens on after a reload. */
  let inForce = first;
  const gateway = createGateway(first, hasConfig, {
    authorize: (access) => allows(inForce, access),
    signal,
  });
  gateway.on('warning', logWarning).on('notice', logNotice);
  gateway.on('source', (_, source) => traceRtsp(source));
  const rtspServer = gateway.featureOf('rtsp')?.server;
  if (rtspServer instanceof EventEmitter) traceRtsp(rtspServer);
  let isStopping = false;
  const stop = (): void => {
    isStopping = true;
    void gateway.stop();
  };
  const failures = first.once ? stopAtEnd(gateway, first, stop) : [];

  const reload = (): void => {
    // The listener stays, or a SIGHUP would kill the process before its files are complete.
    if (isStopping || signal.aborted) return;
    if (!hasConfig) {
      logNote('RELOADED', 'There is no --config to read again. Going on as before.');
      return;
    }
    try {
      const next = load();
      const needsRestart = !isDeepStrictEqual(gatewayOptions(next), gatewayOptions(first));
      applyStreams(gateway, settings, next);
      for (const change of changesInWords(settings, next)) logNote('SETTING_CHANGED', change);
      for (const name of gateway.featureOf('control')?.changedStreams?.keys() ?? []) {
        if (!next.streams?.has(name)) continue;
        logNote(
          'STREAM_OVERRIDDEN',
          `${name}: The control API has changed this stream, so its entry is not used.`,
        );
      }
      settings = next;
      inForce = { ...next, host: first.host };
      for (const doubt of needsRestart ? doubtsAbout(next) : []) logWarning(doubt);
      logNote(
        'RELOADED',
        `Reloaded the streams and logins.${needsRestart ? ' The other changes need a restart.' : ''}`,
      );
    } catch (thrown) {
      logError(toMillraceError(thrown));
      logNote('RELOAD_FAILED', 'Going on with the settings from before.');
    }
  };
  process.on('SIGHUP', reload);

  keepWarning(doubtsAbout(first));
  const recording = recordingInWords(gatewayOptions(first));
  if (recording) logNote('KEEPING', recording);
  await gateway.start();
  const { http, rtsp, rtmp, webrtc } = gateway.urls;
  if (http) logResult('LISTENING', `Dashboard: ${http}/`);
  if (rtsp) logResult('LISTENING', `RTSP: ${rtsp}/NAME`);
  if (rtmp) logResult('LISTENING', `RTMP: ${rtmp}/live/NAME`);
  if (http && webrtc)
    logResult('LISTENING', `WebRTC: ${http}/NAME/whep and /NAME/whip, with media at ${webrtc}`);
  const timer = first.duration && setTimeout(stop, first.duration);
  await gateway.run().finally(() => clearTimeout(timer));
  if (failures[0]) throw failures[0];
}
