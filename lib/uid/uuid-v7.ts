import { v7 } from 'uuid'
import type { Version7Options } from 'uuid'
import type { FieldDecorator } from '../model/declarations.js'
import { uidCast, uidDecorator } from './id-source.js'
import type { UidCastClass } from './id-source.js'

/** UUIDs that sort by the time at which they were made. */
export const UidCast: UidCastClass<Version7Options> = uidCast((options) => () => v7(options))

/** Declares an id field that gets a time-ordered (version 7) UUID when no id is given. */
export function Uid(options?: Version7Options): FieldDecorator {
  return uidDecorator(UidCast.withParameters(options))
}
