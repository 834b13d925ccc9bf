import { describeValue } from '../../values/errors.js'
import { StorageError } from '../storage.js'

/** Whose data a storage holds. Different scopes share nothing, and are cleared apart. */
export interface StorageScope {
  readonly user?: string | number
  readonly space?: string
}

export function scopedName(name: string, { user, space }: StorageScope): string {
  if (typeof name !== 'string' || name === '') {
    throw new StorageError('BAD_OPTION', `${describeValue(name)} is no name for a storage. Give your app's.`)
  }
  return [name, user ?? '', space ?? ''].map(encodeURIComponent).join(':').replace(/:+$/, '')
}
