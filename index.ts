export { MillraceError, type Warning } from './core/errors.js';
