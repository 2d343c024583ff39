// Default names in the database come from class names, which a bundler or a minifier may change.
import { logger } from '../connection/query-log';
import type { Catalog, ModelInfo } from '../metadata/catalog';
import { getDeclaration } from '../model/declarations';

// In the form that tsc gives a decorated class, so that a bundler treats it as it treats the models.
const BundledProbe = class BundledProbe {
  static readonly self = (): unknown => BundledProbe;
};

export function warnOfRenamedClasses({ models }: Catalog): void {
  // esbuild numbers every class that tsc has decorated: `Item2`. One such name among others is the user's own.
  const numbered = models.every(({ name, linkOf }) => linkOf !== undefined || /[a-z]{2}[2-9]$/.test(name));
  const renamed = models.filter(
    (model) => (numbered ? !model.linkOf : seemsRenamed(model)) && namesStoredData(model, models),
  );
  if (renamed.length === 0) return;
  const list = renamed.map(({ name, table }) => `${name} (table ${table})`).join(', ');
  logger.warn(
    `A bundler or minifier seems to have renamed these model classes: ${list}. Default names of tables, link columns ` +
      'and discriminator values come from class names, so they will not match the database. Keep class names: ' +
      '--keep-names for esbuild, keep_classnames for terser and SWC.',
  );
}

function seemsRenamed({ name, class: type }: ModelInfo): boolean {
  // A prefix sets a class apart from a variable (`_Item`) or from its namesake in another module (`item_model_Item`).
  if (/^(_|[a-z]\w*_)[A-Z]/.test(name) || /\$\d+$/.test(name)) return true;
  if (BundledProbe.name.length <= 3) return name.length <= 3;
  if (BundledProbe.name !== 'BundledProbe' && /\d$/.test(name)) return true;
  // Where the library is outside the bundle, the bundle is small and its names are shorter. `Tag` is a real name.
  const minified = /^class[^{]*(?<!\s)\{/.test(Function.prototype.toString.call(type));
  return name.length <= 2 && (minified || /^[a-z_$]/.test(name));
}

function namesStoredData(model: ModelInfo, models: readonly ModelInfo[]): boolean {
  const options = getDeclaration(model.class).model;
  if (model.proxy) return false;
  if (options?.table === undefined && model.tables.at(-1)?.owner === model) return true;
  if (model.inheritance && options?.discriminatorValue === undefined) return true;
  // The foreign keys that the scanner adds to a link model are named after their targets.
  return models.some(
    (link) =>
      link.linkOf &&
      link.stored.some((field) => field.kind === 'to-one' && field.target === model && !field.decoratedIn.length),
  );
}
