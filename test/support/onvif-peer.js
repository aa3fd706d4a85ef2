// Runs the mock camera of onvif@0.6.5, with a scripted camera at the port of the stream that it names.
// It listens on all addresses, so it is started only in a network namespace.
import { once } from 'node:events';
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const { ScriptedCamera, sampleClip } = await import('millrace/testing');
await ScriptedCamera.start({
  host: process.argv[2],
  port: 554,
  tracks: [sampleClip().video.slice(0, 50)],
  login: { username: 'admin', password: 'secret' },
});
require('coffeescript/register');
const { discover } = require('onvif-mock/test/serverMockup.coffee');
await once(discover, 'listening');
console.log('ready');
