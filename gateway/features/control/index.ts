import { invalidOption } from '../../../core/options.js';
import type { ConnectionValues } from '../../connection-settings.js';
import type { Feature } from '../../feature.js';
import { controlRoutes } from './routes.js';
import type { StreamChanges } from './state-file.js';
import type { StreamEditor } from './stream-editor.js';

/** Whether a gateway can be changed over HTTP. */
export interface GatewayControlOptions {
  /** Turns the control API on, under the action `control`. Default: false. */
  readonly control?: boolean | undefined;
  /** Keeps what the control API has changed in this file, and changes it again at each start. */
  readonly stateFile?: string | undefined;
  /** @internal For the streams that the control API sets. */
  readonly connectionDefaults?: ConnectionValues | undefined;
}

export const control: Feature = {
  name: 'control',
  settings: [
    {
      key: 'state',
      option: 'stateFile',
      type: 'folder',
      placeholder: 'file',
      needs: 'controlLogin',
      help: "keep the control API's changes in this file",
    },
  ],
  create(settings, context) {
    if (settings.control !== true) {
      if (settings.stateFile === undefined) return undefined;
      throw invalidOption('control', 'true with stateFile', settings.control);
    }
    const changes: StreamChanges = new Map();
    let loading: Promise<StreamEditor> | undefined;
    // It reads the settings of all features, so it cannot be loaded along with them.
    const editor = (): Promise<StreamEditor> =>
      (loading ??= import('./stream-editor.js').then(
        (it) => new it.StreamEditor(settings, context, changes),
      ));
    return {
      routes: controlRoutes(settings, context, editor),
      prepare: async () => (await editor()).restore(),
      changedStreams: changes,
    };
  },
};
