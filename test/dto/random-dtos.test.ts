import SwaggerParser from '@apidevtools/swagger-parser';
import { Controller } from '@nestjs/common';
import fc from 'fast-check';
import { CreateDto, Dto, ManyToOne, ModelError, ResponseDto, UpdateDto } from 'nestjs-heirloom';
import { expect, it } from 'vitest';
import { bodySchema, resolve, responseSchema, routesFor, startApp, violations } from '../http/app';
import { defineGraph, defineModel, fullBody, fullRows, graphs, pathOf } from './random-models';
import { check } from './validators';

function valuePaths(value: any, prefix = ''): string[] {
  return Object.entries(value).flatMap(([name, item]) => {
    const nested = Array.isArray(item) ? item[0] : item;
    return [prefix + name, ...(/^(link|back)/.test(name) ? valuePaths(nested, `${prefix}${name}.`) : [])];
  });
}

function schemaPaths(document: any, schema: any, isRequest: boolean, prefix = ''): string[] {
  const { properties, oneOf } = resolve(document, schema);
  return Object.entries<any>(properties ?? oneOf.at(-1).properties)
    .filter(([, property]) => !(isRequest && property.readOnly))
    .flatMap(([name, property]) => [
      prefix + name,
      ...(/^(link|back)/.test(name)
        ? schemaPaths(document, property.items ?? property, isRequest, `${prefix}${name}.`)
        : []),
    ]);
}

const paths = fc.array(fc.array(fc.nat(), { minLength: 1, maxLength: 3 }), { maxLength: 4 });
const trees = fc.record({ root: fc.nat(), pick: paths, omit: paths, depth: fc.constantFrom(undefined, 0, 1, 2) });

it('validator, serializer and schema agree on the fields of random DTOs, and no hidden field leaves', async () => {
  const samples = fc.sample(fc.tuple(graphs, fc.array(trees, { minLength: 4, maxLength: 4 })), {
    seed: 4,
    numRuns: 25,
  });
  const models = samples.map(([graph], index) => defineGraph(`G${index}`, graph));
  const first = await startApp({ models: models.flat().map((model) => model.type) });

  const candidates = samples.flatMap(([, choices], index) =>
    choices.flatMap(({ root, depth, ...choice }) => {
      const model = models[index][root % models[index].length];
      const [pick, omit] = [choice.pick, choice.omit].map((list) => list.map((steps) => pathOf(model, steps)));
      const options = { pick: pick.length > 1 ? pick : undefined, omit, depth };
      // Without `any`, the compiler compares the generic signatures with each other, which is slow.
      return [Dto as any, CreateDto, UpdateDto, ResponseDto].map((factory) => {
        const dto = factory(model.type, options);
        return { dto, model, row: fullRows(models[index]).get(model), factory };
      });
    }),
  );
  // A random pick may name what its DTO cannot hold, such as a hidden field in a response.
  const cases = candidates.filter(({ dto }) => {
    try {
      return Object.keys(new dto()).length === 0;
    } catch (error) {
      expect(String(error)).toMatch(/pick names .* which is (hidden|never taken|a generated key|the key|set by)/);
      return false;
    }
  });
  expect(cases.length).toBeGreaterThan(250);

  let current: unknown;
  const requests = cases.filter(({ factory }) => factory !== ResponseDto);
  const empty = (dto: any) =>
    !Reflect.getMetadata('swagger/apiModelPropertiesArray', dto.prototype)?.some(
      (key: string) => !key.includes('secret'),
    );
  const responses = cases.filter(({ factory, dto }) => (factory === Dto || factory === ResponseDto) && !empty(dto));
  const controllers = [
    routesFor(
      requests.map(({ dto }) => dto),
      'body',
    ),
    routesFor(
      responses.map(({ dto }) => dto),
      'response',
      () => current,
    ),
  ];
  Controller('out')(controllers[1]);
  const api = await startApp({ models: models.flat().map((model) => model.type), url: first.url, controllers });
  const { document } = api;
  await SwaggerParser.validate(structuredClone(document));

  for (const [index, { dto, model }] of requests.entries()) {
    const schema = bodySchema(document, `/${index}`);
    const documented = schemaPaths(document, schema, true);
    const depth = Math.max(0, ...documented.map((path) => path.split('.').length));
    const { value, messages } = await check(dto, fullBody(model, depth));
    expect(messages, dto.name).toEqual([]);
    expect(valuePaths(value), dto.name).toEqual(documented);
    const missing = (await check(dto, {})).messages.map((message) => message.replace(' is required', ''));
    expect(missing, dto.name).toEqual(resolve(document, schema).required ?? []);
  }

  let withSecrets = 0;
  for (const [index, { dto, row }] of responses.entries()) {
    current = row;
    const schema = responseSchema(document, `/out/${index}`);
    const { body, text } = await api.post(`/out/${index}`);
    expect(valuePaths(body), dto.name).toEqual(schemaPaths(document, schema, false));
    expect(violations(document, schema, body), dto.name).toEqual([]);
    expect(text).not.toContain('secret');
    if (Object.keys(row!).join().includes('secret')) withSecrets++;
  }
  expect(withSecrets).toBeGreaterThan(30);
});

it('builds the presets of 40 models that all refer to each other, and refuses an unbounded Dto with advice', async () => {
  const models = Array.from({ length: 40 }, (_, index) => defineModel(`Dense${index}`).type);
  for (const model of models) {
    for (const [index, target] of models.entries()) {
      (ManyToOne as any)(() => target, { nullable: true, index: false })(model.prototype, `to${index}`);
    }
  }
  for (const model of models) {
    for (const factory of [CreateDto as any, UpdateDto])
      expect((await check(factory(model), { to39: 1 })).value).toEqual({ to39: 1 });
    expect((await check(ResponseDto(model, { depth: 1 }), {})).messages).toHaveLength(41);
  }
  const unbounded = () => new (Dto(models[0]))();
  expect(unbounded).toThrow(ModelError);
  expect(unbounded).toThrow('Dto(Dense0): its tree has more than 500 nested objects. Choose what it needs with pick');
  expect((await check(Dto(models[0], { depth: 1 }), { to1: { to2: 5 } })).value).toEqual({ to1: { to2: 5 } });
});
