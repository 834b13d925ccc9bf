import { Model } from 'rxjs-entity-store'
import { blogModels, Post, User } from '../../support/blog'

// The blog of the query generators, with what a simulation needs besides. Each spec file loads its own copy of the blog.

function amend(model, change) {
  const { fields } = model
  model.fields = function () {
    return change.call(this, fields.call(this))
  }
}

// Each write gives its row a new mark, by which that version can be recognised on the wire.
for (const model of blogModels) {
  amend(model, function (fields) {
    return { ...fields, mark: this.string('') }
  })
}
amend(User, (fields) => ({ ...fields, profile: fields.profile.onDelete('cascade') }))
amend(Post, (fields) => ({ ...fields, images: fields.images.onDelete('cascade') }))
Object.assign(Post, { indexes: ['score', ['userId', 'score']] })
Object.assign(User, { indexes: ['age'] })

/** Each transaction saves a receipt and adds one to the tally, so a lost or a doubled write shows. */
export class Receipt extends Model {
  static entity = 'receipts'
  static fields() {
    return { id: this.attr(null) }
  }
}

/** No client writes the label, so it is lost only if a write to the row sends more than was given. */
export class Tally extends Model {
  static entity = 'tallies'
  static fields() {
    return { id: this.attr(null), count: this.number(0), label: this.string('') }
  }
}

export const models = [...blogModels, Receipt, Tally]
export const modelOf = Object.fromEntries(models.map((model) => [model.entity, model]))
export const BLOG = blogModels.map(({ entity }) => entity)
export const QUERIED = ['countries', 'users', 'users', 'profiles', 'posts', 'posts', 'roles', 'images', 'tags']

/** The entities of a route that a tab may not have visited, and how a generated query names them. */
export const LAZY = ['images', 'tags', 'taggings']
export const readsLazy = (query) => /tags|images|avatar/.test(JSON.stringify(query))

export const keyOf = (entity, row) => (entity === 'roleUser' ? [row.userId, row.roleId] : row.id)
