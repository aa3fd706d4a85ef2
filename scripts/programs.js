// The outside programs that judge Millrace in test/interop. Millrace itself needs none of them.
import { spawnSync } from 'node:child_process';
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { unpackedPath, unpackProgram } from './unpack-program.js';

/** Debian's own Python: no other on PATH sees the GObject bindings that apt installs. */
export const SYSTEM_PYTHON = '/usr/bin/python3';

export const NGINX_RTMP_MODULE = 'ngx_rtmp_module.so';

// One element from each package of plugins.
const GSTREAMER_CHECK = `
import gi
gi.require_version('Gst', '1.0')
gi.require_version('GstRtspServer', '1.0')
gi.require_version('GstWebRTC', '1.0')
from gi.repository import Gst, GstRtspServer
Gst.init(None)
assert all(map(Gst.ElementFactory.find, ['videotestsrc', 'rtspsrc', 'h264parse', 'rtspclientsink', 'nicesrc']))
`;

// `packages` are installed. A package that would start a server is in `unpackedFrom` instead.
const PROGRAMS = {
  ffmpeg: {
    packages: ['ffmpeg'],
    isPresent: () => Boolean(findOnPath('ffmpeg') && findOnPath('ffprobe')),
  },
  gstreamer: {
    packages: [
      'gstreamer1.0-tools',
      'gstreamer1.0-plugins-base',
      'gstreamer1.0-plugins-good',
      'gstreamer1.0-plugins-bad',
      'gstreamer1.0-rtsp',
      'gstreamer1.0-nice',
      'gir1.2-gst-plugins-bad-1.0',
      'gir1.2-gst-rtsp-server-1.0',
      'python3-gi',
    ],
    isPresent: () =>
      Boolean(findOnPath('gst-launch-1.0')) &&
      spawnSync(SYSTEM_PYTHON, ['-c', GSTREAMER_CHECK], { timeout: 120_000 }).status === 0,
  },
  iproute2: { packages: ['iproute2'], isPresent: () => Boolean(findOnPath('ip')) },
  openssl: { packages: ['openssl'], isPresent: () => Boolean(findOnPath('openssl')) },
  redis: { packages: ['redis-server'], isPresent: () => Boolean(findOnPath('redis-server')) },
  chromium: {
    packages: ['chromium'],
    isPresent: () => Boolean(findChromium()),
  },
  systemd: {
    // Without systemd-sysv it does not become the init system. The unit needs /bin/kill.
    packages: ['systemd', 'procps'],
    isPresent: () => Boolean(findOnPath('systemd-analyze')) && isExecutable('/bin/kill'),
  },
  nginx: { unpackedFrom: ['nginx'], isPresent: () => Boolean(findProgram('nginx')) },
  'nginx-rtmp': {
    unpackedFrom: ['libnginx-mod-rtmp'],
    file: NGINX_RTMP_MODULE,
    isPresent: () => existsSync(unpackedPath(NGINX_RTMP_MODULE)),
  },
  promtool: {
    // In Debian 12 it is a part of the server's package.
    unpackedFrom: ['promtool', 'prometheus'],
    isPresent: () => Boolean(findProgram('promtool')),
  },
};

const presence = new Map();

/** The full path of an executable on PATH, or undefined. */
export function findOnPath(name) {
  const file = process.platform === 'win32' ? `${name}.exe` : name;
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return folders.map((folder) => join(folder, file)).find(isExecutable);
}

/** The same, or else the copy that `installPrograms` has unpacked. */
export function findProgram(name) {
  return findOnPath(name) ?? [unpackedPath(name)].find(isExecutable);
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The browser that CHROMIUM_PATH names, or else the first on PATH. */
export function findChromium() {
  const chosen = process.env.CHROMIUM_PATH;
  if (chosen) return isExecutable(chosen) ? chosen : undefined;
  return ['chromium', 'chromium-browser', 'google-chrome'].map(findOnPath).find(Boolean);
}

/** Those of the named programs (default: all) that this machine lacks. */
export function missingPrograms(names = Object.keys(PROGRAMS)) {
  return names.filter((name) => {
    if (!Object.hasOwn(PROGRAMS, name)) throw new Error(`scripts/programs.js lists no "${name}".`);
    if (!presence.has(name)) presence.set(name, PROGRAMS[name].isPresent());
    return !presence.get(name);
  });
}

function installArguments(packages) {
  return ['install', '--yes', '--no-install-recommends', ...packages];
}

/** Names missing programs, with the command that installs them. */
export function missingMessage(names) {
  const packages = names.flatMap((name) => PROGRAMS[name].packages ?? []);
  const command =
    packages.length > 0 ? `sudo apt-get ${installArguments(packages).join(' ')}` : 'npm test';
  return `needs ${names.join(', ')}; on Debian: ${command}`;
}

function installPackages(packages) {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  for (const args of [['update'], installArguments(packages)]) {
    spawnSync('apt-get', ['-qq', '-o', 'DPkg::Lock::Timeout=120', ...args], {
      env,
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  }
}

/** On Debian, unpacks what is missing, and as root installs the rest. Returns what is still missing. */
export function installPrograms() {
  const missing = missingPrograms();
  const isRoot = process.getuid?.() === 0;
  const wanted = missing.filter((name) => isRoot || PROGRAMS[name].unpackedFrom);
  if (wanted.length === 0 || !existsSync('/etc/debian_version')) return missing;

  console.error(`Installing ${wanted.join(', ')} for the tests.`);
  if (isRoot) installPackages(wanted.flatMap((name) => PROGRAMS[name].packages ?? []));
  for (const name of wanted) {
    const { unpackedFrom, file = name } = PROGRAMS[name];
    unpackedFrom?.some((from) => unpackProgram(file, from));
  }
  presence.clear();
  return missingPrograms();
}
