import { provideAtomRules } from '../store/mark-rules.js'
import { Atom } from './atom.js'
import { cellsOf } from './handle.js'
import { defineKinds } from './kinds.js'
import { Lst, Vec } from './lst.js'
import { Obj } from './obj.js'
import { Bool, ConstrainedVal, Str, Val } from './scalars.js'
import { ATOM_RULES } from './shares.js'
import { TypedArray } from './typed-array.js'

defineKinds({ Atom, Bool, ConstrainedVal, Lst, Obj, Str, TypedArray, Val, Vec })
provideAtomRules((writer) => ({ ...ATOM_RULES, keepShares: () => cellsOf(writer) }))

export { Atom, Bool, ConstrainedVal, Lst, Obj, Str, TypedArray, Val, Vec }
export { AtomError } from './errors.js'
export { handle } from './handle.js'
export type { Entity, Handle } from './handle.js'
export { registerAtoms } from './kinds.js'
export type { Bounds } from './scalars.js'
export type { AnyAtom, AtomOf, Atoms } from './types.js'
