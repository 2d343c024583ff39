import { ConfigurationError, type DefinitionFault, ModelDefinitionError, OrmError } from '../errors';
import { isList, type Catalog, type Field, type ModelInfo } from '../metadata/catalog';
import { setDerivation, toValueField } from '../query/ast/expression';
import { ConstantParams } from '../query/ast/parameters';
import { hasScope, setRowFilters } from '../query/ast/visibility';
import { parseDerivation } from '../query/parse/derived';
import { parseOrder } from '../query/parse/order';
import { parseRowFilters } from '../query/parse/row-filters';
import { parseSelection } from '../query/parse/selection';
import { relationTarget } from '../query/parse/target';
import { Source, SqlWriter } from '../query/sql/from';
import { expressions } from '../query/sql/where';

/** Parses what the scanner cannot, so that a fault shows at start-up and not at the first query. */
export function prepareModels(catalog: Catalog, hasKeys: boolean): void {
  const models = [...catalog.models, ...catalog.tableless];
  checkEach(
    models.filter(hasScope).map((model) => ({ model, name: 'scope' })),
    ({ model }) => parseRowFilters(model),
  );
  for (const model of models) prepareModel(model, hasKeys);
  const ordered = models.flatMap(({ fields }) =>
    [...fields.values()].filter(isList).filter((field) => field.order !== undefined),
  );
  checkEach(ordered, (field) => parseOrder(relationTarget(field), undefined, new ConstantParams()));
  const derived = models.flatMap(({ fields }) => [...fields.values()].filter((field) => field.kind === 'derived'));
  checkEach(derived, (field) => setDerivation(field, parseDerivation(field)));
  // Only writing the SQL shows a field that depends on itself.
  checkEach(derived, (field) => {
    expressions.column(new Source(new SqlWriter(field.model, false), field.model), toValueField(field).columns[0]);
  });
}

function checkEach<Part extends Pick<Field, 'model' | 'name'>>(
  fields: readonly Part[],
  check: (field: Part) => unknown,
): void {
  const faults = fields.flatMap((field): DefinitionFault[] => {
    try {
      check(field);
      return [];
    } catch (error) {
      if (!(error instanceof OrmError)) throw error;
      const [problem, ...advice] = error.message.replace(/\.$/, '').split('. ');
      return [
        { model: field.model.name, field: field.name, problem, fix: advice.join('. ') || 'correct its declaration' },
      ];
    }
  });
  if (faults.length > 0) throw new ModelDefinitionError(faults);
}

function prepareModel(model: ModelInfo, hasKeys: boolean): void {
  parseOrder({ model }, undefined, new ConstantParams());
  for (const { kind, name } of model.fields.values()) {
    if (kind === 'computed') parseSelection({ model }, { selects: [name], relations: [] }, new ConstantParams());
  }
  setRowFilters(model, parseRowFilters(model));
  const encrypted = model.stored.find((field) => field.kind === 'column' && field.options.encrypt);
  if (!encrypted || hasKeys) return;
  const context = { model: model.name, field: encrypted.name };
  throw new ConfigurationError(
    `${model.name}.${encrypted.name} is encrypted. Give the option encryptionKeys.`,
    context,
  );
}
