// Gives each entity a class, with the fields of the properties that it declares.
import { sameSet } from '../../describe/description';
import { buildClass, type ClassDraft, type FieldDraft, type ModelDraft, type RelationDraft } from '../draft';
import type { NamePool } from '../names';
import { isOneToOne, type LinkPair, manyToManyField, reverseField, thunk } from '../relation-fields';
import type { Decisions } from './decisions';
import type { EntityTable } from './entity-table';
import {
  columnNames,
  type EntityMetadata,
  fieldNameOf,
  findParent,
  ownsColumns,
  type RelationMetadata,
  rootOf,
  topPropertyOf,
} from './metadata';

export interface EntityClass {
  readonly entity: EntityMetadata;
  readonly source: EntityTable;
  readonly model: ModelDraft;
  readonly name: string;
  /** Each with the entity's property that it comes from. */
  readonly fields: Map<FieldDraft, string | undefined>;
}

export class EntityClasses {
  readonly all: EntityClass[];

  constructor(
    models: readonly ModelDraft[],
    private readonly links: ReadonlyMap<ModelDraft, LinkPair>,
    classNames: NamePool,
    private readonly decisions: Decisions,
  ) {
    this.all = models.flatMap((model) => {
      const source = model.origin as EntityTable;
      return (source.isHierarchy ? source.entities : [source.root]).map((entity) => {
        const name = entity === source.root ? model.name : classNames.take(entity.name, `${entity.name}Row`);
        if (source.className && name !== entity.name)
          decisions.add(entity.name, `is named ${name}, since its name is taken.`);
        return { entity, source, model, name, fields: new Map() };
      });
    });
    for (const model of models) this.placeStoredFields(model);
    for (const model of models) this.addOtherSides(model.origin as EntityTable);
  }

  /** The root's class, for a child that has none. */
  private classOf(entity: EntityMetadata): EntityClass | undefined {
    return this.all.find((one) => one.entity === entity) ?? this.all.find((one) => one.entity === rootOf(entity));
  }

  private placeStoredFields(model: ModelDraft): void {
    const source = model.origin as EntityTable;
    for (const [index, { name, columns, relation }] of model.stored.entries()) {
      const declared = relation && source.findRelation(relation.key);
      const column = relation
        ? undefined
        : source.columnMetadata.find(({ databaseName }) => databaseName === columns[0]);
      const property = declared ? topPropertyOf(declared) : column && source.findProperty(column);
      const given = declared ? fieldNameOf(declared) : column && source.columns.get(columns[0])!.name;
      const label = `${model.name}.${name}`;
      if (given !== undefined && given !== name)
        this.decisions.add(label, `was ${given}, which no field here can be named.`);
      if (!relation && !column)
        this.decisions.add(label, 'is a column that no property had. Keep the field, or drop the column.');

      let holders = source.findHolders(property);
      if (!holders.includes(source.root) && !columns.every((one) => source.columns.get(one)?.inSubclass)) {
        const reason = columns.map((one) => source.findReasonForRoot(one)).find(Boolean) ?? 'only a root can have it';
        this.decisions.add(
          label,
          `has moved up from ${holders.map((one) => one.name).join(' and ')}, because ${reason}.`,
        );
        holders = [source.root];
      }
      const field = relation ? this.withEnds(model.fields[index], relation, declared) : model.fields[index];
      for (const holder of holders) this.classOf(holder)!.fields.set(field, property);
    }
  }

  /** Points a to-one at the subclass that the entity names. A reverse side is one that an entity declares. */
  private withEnds(field: FieldDraft, { target }: RelationDraft, declared?: RelationMetadata): FieldDraft {
    const named = declared && this.classOf(declared.inverseEntityMetadata);
    const { name } = named?.model === target ? named : target;
    const skipReverse = !this.declaresReverse(declared) || undefined;
    return {
      ...field,
      decorator: { ...field.decorator, args: [thunk({ name })], options: { ...field.decorator.options, skipReverse } },
      type: field.type.replace(`Ref<${target.name}>`, () => `Ref<${name}>`),
      uses: [name],
    };
  }

  /** Whether the target has a reverse side for just this relation, which then takes the place of the default one. */
  private declaresReverse(relation: RelationMetadata | undefined): boolean {
    const target = relation && this.classOf(relation.inverseEntityMetadata);
    // Children inherit the relation, so a reverse side may be for one of them alone.
    if (!target || target.source.isHierarchy || this.classOf(relation.entityMetadata)?.source.isHierarchy) return false;
    return target.source.relations.some((other) => !other.isOwning && other.inverseRelation === relation);
  }

  private addOtherSides(source: EntityTable): void {
    for (const relation of source.relations) {
      const label = `${source.root.name}.${relation.propertyPath}`;
      if (ownsColumns(relation)) {
        if (!this.findToOne(this.classOf(source.root)!.model, relation))
          this.decisions.add(
            label,
            'is no relation, because the database has no foreign key that one can state. Its column is a plain field.',
          );
        continue;
      }
      const property = topPropertyOf(relation);
      const holders = source.findHolders(property).map((entity) => this.classOf(entity)!);
      const field = this.buildOtherSide(relation, holders);
      if (field) for (const holder of holders) holder.fields.set(field, property);
      else this.decisions.add(label, 'is left out, because no relation or link model can state its foreign keys.');
    }
  }

  private findToOne(model: ModelDraft, declared: RelationMetadata): RelationDraft | undefined {
    return model.relations.find(({ key }) => sameSet(key.columns, columnNames(declared.joinColumns)));
  }

  private buildOtherSide(relation: RelationMetadata, holders: readonly EntityClass[]): FieldDraft | undefined {
    const [name, other] = [fieldNameOf(relation), this.classOf(relation.inverseEntityMetadata)];
    const forward = relation.isOwning ? relation : relation.inverseRelation;
    if (!other || !forward) return undefined;
    if (ownsColumns(forward)) {
      const toOne = this.findToOne(other.model, forward);
      if (toOne?.target !== holders[0].model) return undefined;
      return reverseField(name, other.name, toOne.name, isOneToOne(other.model, toOne));
    }
    const { tableName, schema } = forward.junctionEntityMetadata!;
    const link = this.all.find(({ entity }) => entity.tableName === tableName && entity.schema === schema);
    if (!link || !this.links.has(link.model)) return undefined;
    if (!relation.isOwning) return manyToManyField(name, other.name, link.model, fieldNameOf(forward));
    const field = manyToManyField(name, other.name, link.model);
    const skipReverse = !this.declaresReverse(relation) || undefined;
    return { ...field, decorator: { ...field.decorator, options: { ...field.decorator.options, skipReverse } } };
  }

  toDraft(one: EntityClass): ClassDraft {
    const { entity, source, model, name } = one;
    const fields = [...one.fields.keys()];
    const value = source.isHierarchy ? String(entity.discriminatorValue ?? entity.name) : name;
    const discriminatorValue = value === name ? undefined : value;
    if (entity !== source.root) {
      const parent = this.classOf(findParent(entity, source.entities) ?? source.root);
      return { name, parent: parent!.name, options: { discriminatorValue }, key: [], fields };
    }
    const fieldFor = (column: string | undefined): string | undefined =>
      model.stored.find(({ columns, relation }) => !relation && columns[0] === column)?.name;
    const discriminator = source.isHierarchy ? fieldFor(entity.discriminatorColumn!.databaseName) : undefined;
    const draft = buildClass(model);
    const { constraints, ...place } = draft.options;
    const options = {
      ...place,
      inheritance: source.isHierarchy ? 'single-table' : undefined,
      discriminator: discriminator === 'type' ? undefined : discriminator,
      discriminatorValue,
      softDelete: fieldFor(source.columnMetadata.find((column) => source.isSoftDelete(column))?.databaseName),
      order: this.buildOrder(one),
      constraints,
    };
    return { ...draft, options, fields };
  }

  private buildOrder({ entity, name, fields }: EntityClass): Record<string, string> | undefined {
    const entries = Object.entries(entity.orderBy ?? {}).map(([path, given]) => {
      const direction = typeof given === 'string' ? given : `${given.order} ${given.nulls ?? ''}`;
      return [fieldNameOf({ propertyName: path, propertyPath: path }), direction.trim().toLowerCase()] as const;
    });
    const columns = [...fields.keys()]
      .filter(({ decorator }) => decorator.name === 'Column')
      .map((field) => field.name);
    if (entries.every(([field]) => columns.includes(field)))
      return entries.length > 0 ? Object.fromEntries(entries) : undefined;
    this.decisions.add(name, 'has an orderBy that names more than its columns. Give the model an order.');
    return undefined;
  }
}
