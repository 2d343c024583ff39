import type { Connection } from '../connection/contract';
import { openConnection } from '../connection/open-connection';
import { type ConnectionOptions, DEFAULT_CONNECTION } from '../connection/options';
import { ConfigurationError } from '../errors';
import { scanModels } from '../scanner/scan-models';
import type { WantedSchema } from '../schema/describe/catalog';
import type { Project } from './project';

/** Where a command gets its project and sends its lines. */
export interface CliContext {
  readonly loadProject: (config: string | undefined) => Promise<Project>;
  readonly print: (line: string) => void;
  readonly printError: (line: string) => void;
}

export function buildCatalog({ options }: Project): WantedSchema {
  const { models = [], naming, name = DEFAULT_CONNECTION, extensions, rowLevelSecurity } = options;
  // Most likely a wrong import, and it would make every table look abandoned.
  if (models.length === 0) throw new ConfigurationError('The config lists no models.');
  return { ...scanModels(models, { naming, connection: name }), extensions, rowLevelSecurity };
}

/** A command talks to the primary alone, and unlike an app does not wait for it unless the config says so. */
export async function withConnection<T>(
  options: ConnectionOptions,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  const own = { ...options, replicas: undefined, retry: options.retry ?? false };
  const connection = await openConnection(own, () => undefined, { embeddedFallback: false });
  try {
    return await work(connection);
  } finally {
    await connection.close();
  }
}
