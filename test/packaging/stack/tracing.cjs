// Loaded before the app. Prints a line for each span that starts or ends.
const { registerInstrumentations } = require('@opentelemetry/instrumentation');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { PgInstrumentation } = require('@opentelemetry/instrumentation-pg');
const { NodeTracerProvider } = require('@opentelemetry/sdk-trace-node');

const print = (event) => (span) => {
  const { attributes, instrumentationScope, parentSpanContext, name } = span;
  const { spanId: id, traceId: trace } = span.spanContext();
  const sql = attributes['db.query.text'] ?? attributes['db.statement'];
  const line = { event, id, trace, parent: parentSpanContext?.spanId, scope: instrumentationScope.name, name, sql };
  console.log(`span ${JSON.stringify(line)}`);
};

new NodeTracerProvider({ spanProcessors: [{ onStart: print('start'), onEnd: print('end') }] }).register();
registerInstrumentations({
  instrumentations: [
    new HttpInstrumentation(),
    new PgInstrumentation({ addSqlCommenterCommentToQueries: process.env.SQL_COMMENTER === 'true' }),
  ],
});
