import { BlockList } from 'node:net';
import { MillraceError, toMillraceError } from '../../core/errors.js';
import type { ProbeMatch } from '../../protocols/onvif/probe.js';
import { chooseProfile, type Profile } from '../../protocols/onvif/replies.js';
import { formatOnvifUrl, OnvifUrl } from '../../protocols/onvif/url.js';
import { plainText } from '../../protocols/onvif/xml.js';
import type { Credentials } from '../../protocols/rtsp/authenticator.js';
import { dialTcp } from '../rtsp/client/dial.js';
import { openMediaService } from './device.js';
import { ownAddresses, probeNetwork, type ProbeSettings } from './probe-network.js';

const CAMERAS_AT_ONCE = 16;

/** One of the streams that a camera offers. */
export interface DiscoveredProfile {
  readonly name: string;
  /** Its `onvif://` URL, with no login. */
  readonly url: string;
  /** Of its video, such as `h264`. */
  readonly codec: string | undefined;
  readonly width: number | undefined;
  readonly height: number | undefined;
}

/** A device that has answered. Its texts are its own claims, less any control characters. */
export interface DiscoveredCamera {
  /** Empty if it gives none. */
  readonly name: string;
  /** Empty if it gives none. */
  readonly model: string;
  /** The IP address that its answer came from. */
  readonly address: string;
  /** Its `onvif://` URL, with no login. */
  readonly url: string;
  /** With a login, unless there is an `error`. */
  readonly profiles?: readonly DiscoveredProfile[];
  /** Why its profiles could not be read. */
  readonly error?: MillraceError;
}

interface FindSettings extends ProbeSettings {
  readonly credentials: Credentials | undefined;
  readonly timeoutMs: number;
}

/** The sender of a datagram can be forged, and must not lead the login out through the router. */
function checkSubnet(host: string): void {
  const subnets = new BlockList();
  for (const { address, cidr } of ownAddresses())
    subnets.addSubnet(address, Number(cidr?.split('/')[1] ?? 32));
  if (subnets.check(host)) return;
  throw new MillraceError(
    'OTHER_SUBNET',
    `${host} is in none of this computer's subnets, so it was not sent the login. ` +
      'Give the camera an address in one, or name it yourself in an onvif:// URL.',
  );
}

function describeProfiles(match: ProbeMatch, profiles: readonly Profile[]): DiscoveredProfile[] {
  return profiles.map((profile) => {
    const { name, token, codec, width, height } = profile;
    // The cameras of a recorder may all have a profile of the same name.
    const selector = chooseProfile(profiles, name) === profile ? name : token;
    return { name: plainText(name), url: formatOnvifUrl(match, selector), codec, width, height };
  });
}

async function describeCamera(
  match: ProbeMatch,
  settings: FindSettings,
): Promise<DiscoveredCamera> {
  const { name, model, host: address } = match;
  const camera = { name, model, address, url: formatOnvifUrl(match) };
  if (!settings.credentials) return camera;
  try {
    checkSubnet(address);
    const url = new OnvifUrl(camera.url);
    const { profiles } = await openMediaService({ ...settings, url, dial: dialTcp });
    return { ...camera, profiles: describeProfiles(match, profiles) };
  } catch (thrown) {
    return { ...camera, error: toMillraceError(thrown) };
  }
}

/** Probes, and with a login asks each camera for its profiles. */
export async function findCameras(settings: FindSettings): Promise<DiscoveredCamera[]> {
  const waiting = (await probeNetwork(settings)).entries();
  const cameras: DiscoveredCamera[] = [];
  const work = async (): Promise<void> => {
    // A signal of its own for each, since Node warns of more than ten listeners on one.
    const signal = AbortSignal.any([settings.signal]);
    for (const [index, match] of waiting)
      cameras[index] = await describeCamera(match, { ...settings, signal });
  };
  await Promise.all(Array.from({ length: CAMERAS_AT_ONCE }, work));
  return cameras;
}
