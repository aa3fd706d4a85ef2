/** Where the page is. The bundle lies as deep below the package's root as this file does. */
export const DASHBOARD_FOLDER = new URL('../cli/web/', import.meta.url);
