// What is needed of the replies of ONVIF's device and media services. Each function takes a SOAP body.
import { attribute, elements, plainText, textAt } from './xml.js';

const MAX_PROFILES = 256;
/** The schema allows 64 characters. */
const MAX_NAME_LENGTH = 256;
const MAX_PATH_LENGTH = 256;

/** One of a camera's streams, in the camera's own words. */
export interface Profile {
  readonly name: string;
  readonly token: string;
  readonly codec: string | undefined;
  readonly width: number | undefined;
  readonly height: number | undefined;
}

/** The paths of the two versions of the media service. */
export interface MediaPaths {
  readonly media: string | undefined;
  readonly media2?: string | undefined;
}

/** The address of a service. Its host is never to be dialled. */
export function serviceAddress(text: string): URL | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const isUsable = url && /^https?:$/.test(url.protocol) && url.pathname.length <= MAX_PATH_LENGTH;
  return isUsable ? url : undefined;
}

/** The camera's time, in milliseconds since 1970, or `NaN`. */
export function readTime(body: unknown): number {
  const [time] = elements(body, 'getSystemDateAndTimeResponse/systemDateAndTime/UTCDateTime');
  const at = (path: string): number => Number.parseInt(textAt(time, path).slice(0, 4), 10);
  const dayMs = Date.UTC(at('date/year'), at('date/month') - 1, at('date/day'));
  return dayMs + 1000 * (3600 * at('time/hour') + 60 * at('time/minute') + at('time/second'));
}

export function readServices(body: unknown): MediaPaths {
  const services = elements(body, 'getServicesResponse/service');
  const pathOf = (version: string): string | undefined => {
    const namespace = `http://www.onvif.org/${version}/media/wsdl`;
    const service = services.find((it) => textAt(it, 'namespace') === namespace);
    return serviceAddress(textAt(service, 'XAddr'))?.pathname;
  };
  return { media: pathOf('ver10'), media2: pathOf('ver20') };
}

export function readCapabilities(body: unknown): MediaPaths {
  const address = textAt(body, 'getCapabilitiesResponse/capabilities/media/XAddr');
  return { media: serviceAddress(address)?.pathname };
}

function readProfile(node: unknown): Profile {
  const [video] = ['videoEncoderConfiguration', 'configurations/videoEncoder'].flatMap((path) =>
    elements(node, path),
  );
  const size = (side: string): number | undefined =>
    Number(/^\d{1,5}$/.exec(textAt(video, `resolution/${side}`))?.[0]) || undefined;
  const token = attribute(node, 'token');
  const codec = plainText(textAt(video, 'encoding')).toLowerCase();
  return {
    name: textAt(node, 'name').slice(0, MAX_NAME_LENGTH) || token,
    token,
    codec: codec === 'jpeg' ? 'mjpeg' : codec || undefined,
    width: size('width'),
    height: size('height'),
  };
}

export function readProfiles(body: unknown): Profile[] {
  return elements(body, 'getProfilesResponse/profiles')
    .slice(0, MAX_PROFILES)
    .map(readProfile)
    .filter(({ token }) => token !== '' && token.length <= MAX_NAME_LENGTH);
}

/** By its name, or else by its token. With neither, the first that has video. */
export function chooseProfile(profiles: readonly Profile[], wanted?: string): Profile | undefined {
  if (wanted === undefined) return profiles.find(({ codec }) => codec) ?? profiles[0];
  return profiles.find((it) => it.name === wanted) ?? profiles.find((it) => it.token === wanted);
}

export function readStreamUri(body: unknown): string {
  const [reply] = elements(body, 'getStreamUriResponse');
  return textAt(reply, 'mediaUri/uri') || textAt(reply, 'uri');
}

/** The codes and the reason of a SOAP fault, as one line. */
export function readFault(body: unknown): string | undefined {
  const [fault] = elements(body, 'fault');
  if (fault === undefined) return undefined;
  const paths = [
    'code/subcode/value',
    'code/subcode/subcode/value',
    'faultcode',
    'reason/text',
    'faultstring',
  ];
  return plainText(paths.map((path) => textAt(fault, path)).join(' '));
}
