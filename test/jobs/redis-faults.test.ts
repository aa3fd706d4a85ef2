import { expect } from 'chai';
import { isConnectionFault, reasonOf } from '../../jobs/redis-faults.js';

describe('an error from Redis', () => {
  it('is told without the login that an unknown command repeats', () => {
    const error = new Error("ERR unknown command 'auth', with args beginning with: 'hunter2' ");
    expect(reasonOf(error)).to.equal("ERR unknown command 'auth'");
  });

  it('is left to the outage watch only if a new connection cures it', () => {
    const isFault = (message: string) => isConnectionFault(new Error(message));
    expect(isFault("Socket timeout. Expecting data, but didn't receive any in 9ms.")).to.equal(
      true,
    );
    expect(isFault("READONLY You can't write against a read only replica.")).to.equal(true);
    expect(isFault("NOPERM this user has no permissions to run the 'eval' command")).to.equal(
      false,
    );
  });
});
