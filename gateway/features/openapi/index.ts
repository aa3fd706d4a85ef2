import { sendJson } from '../../../net/http/http-reply.js';
import type { Exchange, Feature } from '../../feature.js';

async function serve({ response }: Exchange): Promise<void> {
  const { openApiDocument } = await import('./document.js');
  sendJson(response, 200, openApiDocument());
}

export const openApi: Feature = {
  name: 'openapi',
  create: () => ({
    routes: [{ path: '/api/openapi.json', action: 'inspect', yieldsToApp: true, serve }],
  }),
};
