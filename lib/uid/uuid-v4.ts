import { v4 } from 'uuid'
import type { Version4Options } from 'uuid'
import type { FieldDecorator } from '../model/declarations.js'
import { uidCast, uidDecorator } from './id-source.js'
import type { UidCastClass } from './id-source.js'

/** Random UUIDs. */
export const UidCast: UidCastClass<Version4Options> = uidCast((options) => () => v4(options))

/** Declares an id field that gets a random (version 4) UUID when no id is given. */
export function Uid(options?: Version4Options): FieldDecorator {
  return uidDecorator(UidCast.withParameters(options))
}
