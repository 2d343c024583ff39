// Tries the private storage of class-validator, class-transformer and Swagger, where a change would go unnoticed:
// rules that are not found do not run, and a field whose `@Exclude` is not found is sent.
import { ApiProperty } from '@nestjs/swagger';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import { IsInt, ValidateIf, validateSync, ValidationTypes } from 'class-validator';
import { getUserValidators } from '../../scanner/decorated';
import { checkDependency } from '../dependency-check';
import { documentedNames, findDocumentation, resolveTypeOption } from './swagger-storage';
import { findTypeMetadata, getExposure, listTransforms } from './transformer-storage';
import { addGeneratedRule, defineConstraint } from './validator-metadata';

function readsValidators(): boolean {
  class Probe {}
  const condition = (): boolean => true;
  IsInt()(Probe.prototype, 'written');
  ValidateIf(condition)(Probe.prototype, 'written');
  const refuse = defineConstraint('refuse', false, { validate: () => false });
  addGeneratedRule(Probe, 'generated', ValidationTypes.IS_DEFINED, undefined, refuse);
  const [rule, conditional] = getUserValidators({ name: 'written', decoratedIn: [Probe] });
  return (
    rule.type === ValidationTypes.CUSTOM_VALIDATION &&
    typeof rule.constraintCls === 'function' &&
    conditional.constraints[0] === condition &&
    validateSync(new Probe()).length === 2
  );
}

function readsTransforms(): boolean {
  class Probe {}
  const transform = (): null => null;
  Exclude({ toPlainOnly: true })(Probe.prototype, 'excluded');
  Expose({ name: 'renamed', groups: ['some'] })(Probe.prototype, 'exposed');
  Transform(transform)(Probe.prototype, 'exposed');
  Type(() => Probe)(Probe.prototype, 'exposed');
  const property = { name: 'exposed', decoratedIn: [Probe] };
  const [excluded, exposed] = [getExposure({ ...property, name: 'excluded' }), getExposure(property)];
  return (
    excluded.inbound &&
    !excluded.outbound &&
    exposed.key === 'renamed' &&
    !exposed.outbound &&
    listTransforms(property, 'outbound')[0].transformFn === transform &&
    findTypeMetadata(property)!.typeFunction() === Probe
  );
}

function readsDocumentation(): boolean {
  class Probe {}
  ApiProperty({ type: () => [Probe] })(Probe.prototype, 'nested');
  return (
    documentedNames(Probe).join() === 'nested' && resolveTypeOption(findDocumentation(Probe, 'nested')!.type) === Probe
  );
}

let checked = false;

/** Throws `ConfigurationError`. */
export function checkDecoratorStorage(): void {
  if (checked) return;
  checkDependency('class-validator', 'validation rules would not run', readsValidators);
  checkDependency('class-transformer', 'excluded fields would be sent', readsTransforms);
  checkDependency('@nestjs/swagger', 'nested objects would be sent with all their fields', readsDocumentation);
  checked = true;
}
