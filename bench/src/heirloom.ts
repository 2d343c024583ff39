// The build that users get, through its public entry.
import '@nestjs/common';
import '@nestjs/core';

export * from '../../dist/index.js';
