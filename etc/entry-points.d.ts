// One report covers both entry points of the package.
export * from '../dist/index';
export * from '../dist/testing/index';
