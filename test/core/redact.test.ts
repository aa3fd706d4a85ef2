import { expect } from 'chai';
import { quote, redact } from '../../core/redact.js';

describe('redact', () => {
  for (const [text, hidden] of [
    ['rtsp://admin:hunter2@cam/live', 'rtsp://admin:***@cam/live'],
    ['see rtsp://admin:a@b/c#d@cam/live now', 'see rtsp://admin:***@cam/live now'],
    ['rtsp://cam/user=u&password=p!&channel=1', 'rtsp://cam/user=u&password=***&channel=1'],
    ['rtsp://cam/user=u_password=p@ss_channel=1', 'rtsp://cam/user=u_password=***'],
    ['rtsp://cam/live?usr=u&PWD=x&n=1', 'rtsp://cam/live?usr=u&PWD=***&n=1'],
    ['rtsp://cam/live?u=u&p=x', 'rtsp://cam/live?u=u&p=***'],
    ['rtsp://cam/live?pswd=x&passcode=y', 'rtsp://cam/live?pswd=***&passcode=***'],
    ['rtsp://cam/user%3Du%26password%3Dx', 'rtsp://cam/user%3Du%26password%3D***'],
    ['rtsp://cam:554/live?channel=1&fps=25', 'rtsp://cam:554/live?channel=1&fps=25'],
  ]) {
    it(`shows ${hidden}`, () => {
      expect(redact(text)).to.equal(hidden);
    });
  }
});

describe('quote', () => {
  it('escapes control characters', () => {
    expect(quote('a\r\n\x1b[2J\x9b')).to.equal('"a\\r\\n\\u001b[2J?"');
  });

  it('hides a password before it shortens the text', () => {
    expect(quote('rtsp://u:hunter2@cam/live', 12)).to.equal('"rtsp://u:***…"');
  });
});
