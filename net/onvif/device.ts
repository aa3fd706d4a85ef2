import { MillraceError, systemCode } from '../../core/errors.js';
import { quote } from '../../core/redact.js';
import {
  chooseProfile,
  readCapabilities,
  readProfiles,
  readServices,
  readStreamUri,
  type MediaPaths,
  type Profile,
} from '../../protocols/onvif/replies.js';
import { escapeXml, plainText } from '../../protocols/onvif/xml.js';
import { loadOnvif, type Operation } from './load-onvif.js';
import { SoapClient, type SoapSettings } from './soap-client.js';

const MAX_NAMES_SHOWN = 16;
/** How cameras answer a request that they do not know. */
const UNKNOWN_REQUEST = ['REQUEST_REFUSED', 'CAMERA_ERROR', 'NOT_ONVIF'];

interface MediaService {
  readonly profiles: readonly Profile[];
  readonly call: (operation: Operation) => Promise<unknown>;
}

/** Handles the failure of a request for which there is an older one. */
function tryAnother(thrown: unknown): undefined {
  if (UNKNOWN_REQUEST.includes(systemCode(thrown) ?? '')) return undefined;
  throw thrown;
}

async function findPaths(client: SoapClient, path: string): Promise<MediaPaths> {
  const services = await client.call(path, (cam) => cam.getServices(false)).catch(tryAnother);
  const paths = readServices(services);
  if (paths.media ?? paths.media2) return paths;
  return readCapabilities(await client.call(path, (cam) => cam.getCapabilities()));
}

/** Logs in, and asks for the profiles. */
export async function openMediaService(settings: SoapSettings): Promise<MediaService> {
  const client = new SoapClient(await loadOnvif(), settings);
  const open = async (path: string, media2Support: boolean): Promise<MediaService> => {
    const call = (operation: Operation): Promise<unknown> =>
      client.call(path, (cam) => operation(Object.assign(cam, { media2Support })));
    return { profiles: readProfiles(await call((cam) => cam.getProfiles())), call };
  };
  await client.learnTime();
  const { media, media2 } = await findPaths(client, settings.url.path);
  if (media2 && !media) return open(media2, true);
  if (!media) {
    const found = `${settings.url.origin} has no ONVIF media service.`;
    throw new MillraceError('NOT_ONVIF', `${found} Check that it is a camera.`);
  }
  // Only the second version knows H.265, but some cameras list it and cannot serve it.
  const newer = media2 ? await open(media2, true).catch(tryAnother) : undefined;
  return newer?.profiles.length ? newer : open(media, false);
}

function profileMissing({ url }: SoapSettings, profiles: readonly Profile[]): MillraceError {
  const names = profiles.slice(0, MAX_NAMES_SHOWN).map(({ name }) => quote(plainText(name)));
  return new MillraceError(
    'PROFILE_NOT_FOUND',
    names.length === 0
      ? `${url.origin} has no profiles. Turn a stream on in the camera.`
      : `${url.origin} has no profile ${quote(url.profile ?? '')}. Choose one of ${names.join(', ')}.`,
  );
}

/** Resolves to the RTSP URL of the profile that an `onvif://` URL names, at that URL's host. */
export async function locateStream(settings: SoapSettings, isTunnelled: boolean): Promise<string> {
  const { url } = settings;
  const { profiles, call } = await openMediaService(settings);
  const profile = chooseProfile(profiles, url.profile);
  if (!profile) throw profileMissing(settings, profiles);
  const ask = (protocol: 'RTSP' | 'HTTP'): Promise<unknown> =>
    call((cam) =>
      cam.getStreamUri({ protocol, profileToken: escapeXml(profile.token) }, () => undefined),
    );
  // A tunnel may have a path of its own.
  const reply = isTunnelled ? await ask('HTTP').catch(tryAnother) : undefined;
  const found = url.streamUrl(readStreamUri(reply ?? (await ask('RTSP'))), isTunnelled);
  if (found) return found;
  throw new MillraceError(
    'NOT_ONVIF',
    `${url.origin} gave no RTSP address for the profile ${quote(plainText(profile.name))}. ` +
      'Choose another, and check that RTSP is on in the camera.',
  );
}
