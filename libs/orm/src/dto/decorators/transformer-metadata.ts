// The class-transformer decorators of generated properties.
import { Exclude, TransformationType, type TransformMetadata, type TypeHelpOptions } from 'class-transformer';
import type { Class } from '../../model/markers';
import type { Property } from '../tree/node';
import { type Plain, readerOf, type Reading, valueAt } from '../validation/property-rules';
import { addGenerated, runTransforms, transformsOf } from './transformer-storage';

/** Keeps class-transformer from walking or converting a value on its way in. The property's own reader does that. */
class Unread {}
Exclude()(Unread);

const unreadOnTheWayIn = (site?: TypeHelpOptions): typeof Unread =>
  ((site?.newObject as object | undefined)?.constructor === Object ? undefined : Unread)!;

export function addTransforms(type: Class, property: Property, read: (options: Reading['options']) => Reading): void {
  const { name, key, field, inbound, outbound } = property;
  const transform: TransformMetadata['transformFn'] = ({ value, obj, type: direction, options }) => {
    if (direction === TransformationType.CLASS_TO_PLAIN) {
      if (value === undefined || value === null) return value as unknown;
      return runTransforms(transformsOf(field, 'outbound'), 'outbound', value, obj as object, options);
    }
    const given = valueAt(obj as Plain, direction === TransformationType.PLAIN_TO_CLASS ? key : name);
    return given === undefined ? undefined : readerOf(property)(given, obj as Plain, read(options));
  };
  addGenerated(type, property, unreadOnTheWayIn, transform);
  if (!inbound || !outbound) Exclude({ toClassOnly: !inbound, toPlainOnly: !outbound })(type.prototype as object, name);
}
