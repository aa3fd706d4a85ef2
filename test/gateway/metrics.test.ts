import { expect } from 'chai';
import { Counter, Gauge, Registry } from 'prom-client';
import { metricsText } from '../../gateway/features/status/metrics.js';
import type { StreamStatus } from '../../gateway/status.js';

describe('the text of /metrics', () => {
  for (const names of [[], ['door', 'Tür_2.a-b']]) {
    it(`is what prom-client writes, for ${names.length} streams`, async () => {
      const metrics = ['viewers', 'bytes_total'].map((name) => ({
        name,
        help: 'Some words.',
        value: (status: StreamStatus) => status.viewers,
      }));
      const streams = names.map((name, index) => ({ name, viewers: index * 1e12 }) as StreamStatus);
      const registry = new Registry();
      for (const [index, Kind] of [Gauge, Counter].entries()) {
        const { name, help } = metrics[index];
        const setup = { help, labelNames: ['stream'], registers: [registry] };
        const metric = new Kind({ ...setup, name: `millrace_stream_${name}` });
        for (const stream of streams) metric.inc({ stream: stream.name }, stream.viewers);
      }
      const expected = { type: registry.contentType, text: await registry.metrics() };
      expect(metricsText(metrics, streams)).to.deep.equal(expected);
    });
  }
});
