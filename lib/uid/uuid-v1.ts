import { v1 } from 'uuid'
import type { Version1Options } from 'uuid'
import type { FieldDecorator } from '../model/declarations.js'
import { uidCast, uidDecorator } from './id-source.js'
import type { UidCastClass } from './id-source.js'

/** UUIDs from the time and a node id. */
export const UidCast: UidCastClass<Version1Options> = uidCast((options) => () => v1(options))

/** Declares an id field that gets a version 1 UUID when no id is given. */
export function Uid(options?: Version1Options): FieldDecorator {
  return uidDecorator(UidCast.withParameters(options))
}
