import { ConfigurationError } from '../errors';

/** Runs a trial of a dependency's private part, and stops the start-up if it fails or throws. */
export function checkDependency(name: string, consequence: string, works: () => boolean): void {
  let cause: unknown;
  try {
    if (works()) return;
  } catch (error) {
    cause = error;
  }
  throw new ConfigurationError(
    `The installed ${name} does not work as nestjs-heirloom expects, so ${consequence}. ` +
      `Install one copy of it (see "npm ls ${name}"), in a version that the peerDependencies of nestjs-heirloom list.`,
    { cause },
  );
}
