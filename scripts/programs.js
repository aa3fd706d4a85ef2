// The outside programs that judge Millrace in test/interop. Millrace itself needs none of them.
import { spawnSync } from 'node:child_process';
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Debian's own Python: no other on PATH sees the GObject bindings that apt installs. */
export const SYSTEM_PYTHON = '/usr/bin/python3';

// One element from each package of plugins.
const GSTREAMER_CHECK = `
import gi
gi.require_version('Gst', '1.0')
gi.require_version('GstRtspServer', '1.0')
from gi.repository import Gst, GstRtspServer
Gst.init(None)
assert all(map(Gst.ElementFactory.find, ['videotestsrc', 'rtspsrc', 'h264parse', 'rtspclientsink']))
`;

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
      'gir1.2-gst-rtsp-server-1.0',
      'python3-gi',
    ],
    isPresent: () =>
      Boolean(findOnPath('gst-launch-1.0')) &&
      spawnSync(SYSTEM_PYTHON, ['-c', GSTREAMER_CHECK], { timeout: 120_000 }).status === 0,
  },
  openssl: { packages: ['openssl'], isPresent: () => Boolean(findOnPath('openssl')) },
  redis: { packages: ['redis-server'], isPresent: () => Boolean(findOnPath('redis-server')) },
  chromium: {
    packages: ['chromium'],
    isPresent: () => Boolean(findChromium()),
  },
};

const presence = new Map();

/** The full path of an executable on PATH, or undefined. */
export function findOnPath(name) {
  const file = process.platform === 'win32' ? `${name}.exe` : name;
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return folders.map((folder) => join(folder, file)).find(isExecutable);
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

function installArguments(names) {
  const packages = names.flatMap((name) => PROGRAMS[name].packages);
  return ['install', '--yes', '--no-install-recommends', ...packages];
}

/** Names missing programs, with the command that installs them. */
export function missingMessage(names) {
  return `needs ${names.join(', ')}; on Debian: sudo apt-get ${installArguments(names).join(' ')}`;
}

/** As root on Debian, installs what is missing. Returns what is missing afterwards. */
export function installPrograms() {
  const missing = missingPrograms();
  const mayInstall = process.getuid?.() === 0 && existsSync('/etc/debian_version');
  if (missing.length === 0 || !mayInstall) return missing;

  console.error(`Installing ${missing.join(', ')} for the tests.`);
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  for (const args of [['update'], installArguments(missing)]) {
    spawnSync('apt-get', ['-qq', '-o', 'DPkg::Lock::Timeout=120', ...args], {
      env,
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  }
  presence.clear();
  return missingPrograms();
}
