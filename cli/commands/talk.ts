import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import type { Frame } from '../../core/chunks.js';
import { MillraceError, reportedElsewhere } from '../../core/errors.js';
import { CONNECTION_SETTINGS } from '../../gateway/connection-settings.js';
import { withHome } from '../flag-values.js';
import { logNote, logWarning } from '../log.js';
import { addFlags } from '../setting-flags.js';
import { sourceOptions, type SourceFlags } from '../source-flags.js';
import { stopSignal } from '../stop-signal.js';
import { traceRtsp } from '../trace.js';

/** Rejects for a file that has no audio, so that no camera is dialled for it. */
async function openAudio(path: string): Promise<AsyncGenerator<Frame>> {
  const { readAudioFile } = await import('../../pipelines/audio-file.js');
  const frames = readAudioFile(path);
  const first = await frames.next();
  if (first.done) throw new MillraceError('NO_MEDIA', `${path} holds no audio.`);
  return (async function* () {
    try {
      yield first.value;
      yield* frames;
    } finally {
      await frames.return(undefined);
    }
  })();
}

async function run(url: string, path: string, flags: SourceFlags): Promise<void> {
  const signal = stopSignal();
  const { isPath, openSource } = await import('../../pipelines/open-source.js');
  const options = {
    ...sourceOptions(url, flags),
    onConnectionClosed: 'error',
    backchannel: true,
  } as const;
  const source = isPath(url) ? undefined : openSource(options);
  const openBackchannel = source?.traits?.openBackchannel;
  if (!openBackchannel)
    throw new MillraceError(
      'INVALID_URL',
      'Give the camera first, as an rtsp:// or onvif:// URL, and then the file.',
    );
  traceRtsp(source);
  try {
    const frames = await openAudio(path);
    // The camera's own media is not read, so only the back channel's troubles are told of.
    await pipeline(frames, openBackchannel().on('warning', logWarning), { signal });
  } catch (thrown) {
    if (!signal.aborted) throw thrown;
    logNote('CANCELLED', 'Cancelled.');
  } finally {
    await source.stop().catch(reportedElsewhere);
  }
}

export function addTalkCommand(program: Command): void {
  const command = program
    .command('talk')
    .description("play an audio file on a camera's speaker")
    .argument('<url>', 'the rtsp:// or onvif:// URL of a camera with an ONVIF back channel')
    .argument('<file>', 'a WAV file, or with ffmpeg any file that has audio', withHome);
  addFlags(command, CONNECTION_SETTINGS).action(run);
}
