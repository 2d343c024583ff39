import { Test } from '@nestjs/testing';
import { expect, it, onTestFinished, vi } from 'vitest';
import { clientOf } from '../http/app';
import { scratchDatabase } from '../support/database';
import { runPage } from './run-page';

it("the README's first example does what the README says", async () => {
  vi.stubEnv('DATABASE_URL', (await scratchDatabase()).url);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { BillingModule } = await runPage('README.md', 'src/billing.module.ts');
  const app = (await Test.createTestingModule({ imports: [BillingModule] }).compile()).createNestApplication();
  onTestFinished(() => app.close());
  let org = 1;
  app.useGlobalGuards({ canActivate: (context) => Boolean((context.switchToHttp().getRequest().user = { org })) });
  await app.listen(0, '127.0.0.1');
  const client = clientOf(await app.getUrl());

  await client.post('/invoices', { number: 'A' });
  const payments = [
    { type: 'Payment', amount: '1.00' },
    { type: 'Card', amount: '2.00', last4: '4242' },
  ];
  expect(await client.post('/invoices', { number: 'B', payments })).toMatchObject({
    status: 201,
    body: { id: 2, paymentCount: 2, payments },
  });
  expect(
    (await client.patch('/invoices/2', { payments: [{ id: 2, type: 'Card', amount: '3.00' }] })).body,
  ).toMatchObject({
    payments: [{ id: 2, amount: '3.00', last4: '4242' }],
  });
  expect((await client.get('/invoices?sort=-paymentCount')).body.items).toMatchObject([
    { number: 'B' },
    { number: 'A' },
  ]);

  org = 2;
  expect((await client.get('/invoices/2')).status).toBe(404);
  expect((await client.post('/invoices', { number: 'A' })).status).toBe(201);
});
