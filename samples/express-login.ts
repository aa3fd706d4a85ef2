// PASSWORD=... node dist/samples/express-login.js URL [PORT]
// Shows a camera in an Express page, and only to those who have passed the app's own login.
import { randomUUID } from 'node:crypto';
import type { AddressInfo } from 'node:net';
import express from 'express';
import { Gateway } from 'millrace';

const [url = '', port = '8080'] = process.argv.slice(2);
const password = process.env.PASSWORD;
if (!password) throw new Error('Set PASSWORD to the password of the page.');

const LOGIN_PAGE = `<!doctype html>
<form method="post"><input name="password" type="password" /><button>Log in</button></form>`;
const CAMERA_PAGE = `<!doctype html>
<script type="module" src="/cameras/millrace-player.js"></script>
<millrace-player src="/cameras/door" muted controls></millrace-player>`;

// This stands in for your app's sessions.
const sessions = new Set<string>();
function isLoggedIn(cookie = ''): boolean {
  return sessions.has(/(?:^|; )session=([\w-]+)/.exec(cookie)?.[1] ?? '');
}

const gateway = new Gateway({
  streams: { door: url },
  authorize: ({ action, request }) => action === 'read' && isLoggedIn(request?.headers.cookie),
  challenge: false,
});
gateway.on('warning', ({ message }) => console.error(message));
await gateway.start();

const app = express();
app.use('/cameras', gateway.handler());
app.get('/', (request, response) => {
  response.send(isLoggedIn(request.headers.cookie) ? CAMERA_PAGE : LOGIN_PAGE);
});
app.post('/', express.urlencoded({ extended: false }), (request, response) => {
  const form = request.body as { password?: string } | undefined;
  if (form?.password === password) {
    const session = randomUUID();
    sessions.add(session);
    response.cookie('session', session, { httpOnly: true, sameSite: 'strict' });
  }
  response.redirect(303, '/');
});
const server = app.listen(Number(port), '127.0.0.1', (error) => {
  if (error) throw error;
  console.log(`Open http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
});
