import { createStore, include, limit, Model, offset, orderBy, where } from 'rxjs-entity-store'

export class User extends Model {
  static entity = 'users'
  static fields() {
    return { name: this.string(''), posts: this.hasMany(Post, 'userId') }
  }
}

export class Post extends Model {
  static entity = 'posts'
  static fields() {
    return { userId: this.attr(null), title: this.string('') }
  }
}

export const store = createStore()
store
  .select(User)
  .pipe(where('name', 'Ada'), orderBy('name'), offset(0), limit(1), include('posts'))
  .subscribe((users) => (document.title = users.flatMap(({ posts }) => posts.map(({ title }) => title)).join()))
store.repo(User).save({ name: 'Ada', posts: [{ id: 1, title: 'Draft' }] })
store.repo(Post).update(1, (draft) => {
  draft.title = 'Notes'
})
