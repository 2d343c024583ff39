// Loading the ES modules first lets the CommonJS build require them.
import '@nestjs/common';
import '@nestjs/core';
import '@nestjs/swagger';
export * from './index.js';
