import { describeLines } from './support/typescript'

const STREAMS = `
  const [users, posts] = [store.repo(User), store.repo(Post)]
  const user$ = store.select(User)
  declare const name: string`

const FIELDS = `
  class User extends Model {
    static entity = 'users'
    static fields() {
      return { id: this.uid(), name: this.string(''), posts: this.hasMany(Post, 'userId').optional().onDelete('cascade'),
        staff: this.hasMany(User, 'bossId').optional(), boss: this.belongsTo(User, 'bossId').optional(),
        pinned: this.hasMany(Post, 'pinnerId') }
    }
  }
  class Post extends Model {
    static entity = 'posts'
    static fields() {
      return { title: this.string(''), notes: this.hasMany(Note, 'postId').optional(), user: this.belongsTo(User, 'userId').optional() }
    }
  }
  class Note extends Model {
    static entity = 'notes'
    static fields() { return { text: this.string(''), likers: this.hasManyBy(User, 'likerIds').optional() } }
  }
  type Row = RecordOf<typeof User>`

const MODELS = {
  'static fields': FIELDS + STREAMS,
  'static fields and interfaces': `
    import type { InferFields } from 'rxjs-entity-store'
    interface User extends InferFields<typeof User> {}
    interface Post extends InferFields<typeof Post> {}
    interface Note extends InferFields<typeof Note> {}
    ${FIELDS}${STREAMS}`,
  decorators: `
    class User extends Model {
      static entity = 'users'
      @Uid() id!: string | number
      @Str('') name!: string
      @HasMany(() => Post, 'userId') posts?: Post[]
      @HasMany(() => User, 'bossId') staff?: User[]
      @BelongsTo(() => User, 'bossId') boss?: User | null
      @HasMany(() => Post, 'pinnerId') pinned!: Post[]
    }
    class Post extends Model {
      static entity = 'posts'
      @Str('') title!: string
      @HasMany(() => Note, 'postId') notes?: Note[]
      @BelongsTo(() => User, 'userId') user?: User | null
    }
    class Note extends Model { static entity = 'notes'; @Str('') text!: string; @HasMany(() => User, 'noteId') likers?: User[] }
    type Row = User
    ${STREAMS}`,
}

const RIGHT = [
  `users.with('posts').first()!.posts.length`,
  `users.with('posts').where('name', 'Ada').orderBy('name').with('staff').limit(1).get().map((u) => u.posts.length + u.staff.length)`,
  `users.with('posts').find(1)!.posts.length + users.with('posts').find([1])[0].posts.length + users.with('posts').all()[0].posts.length`,
  `users.with('posts').get$().subscribe(([u]) => u.posts.length); users.with('posts').find$(1).subscribe((u) => u?.posts.length)`,
  `users.with('posts').groupBy('name').get().Ada[0].posts.length`,
  `User.query().with('posts').first()!.posts.length`,
  `users.with('posts').load(users.find(1)!).posts.length + users.with('posts').load(users.all())[0].posts.length`,
  `const boss: Row | null = users.with('boss').first()!.boss`,
  `users.with('posts', (q) => q.where('title', 'x').with('notes')).first()!.posts.map((p) => p.notes.length)`,
  `users.with('posts', (q) => q.with('user').with('notes', (n) => n.with('likers'))).first()!.posts.map((p) => p.notes.map((n) => n.likers.length))`,
  `users.with('posts', (q) => { q.limit(1) }).first()!.posts.length`,
  `users.with('pinned', (q) => q.with('notes')).first()!.pinned.map((p) => p.notes.length)`,
  `users.with('boss', (q) => q.with('posts')).first()!.boss?.posts.length`,
  `users.with('posts', (q) => q.with('notes')).withAll().first()!.posts.map((p) => p.notes.length)`,
  `users.withAll().with('posts', (q) => q.with('notes')).first()!.posts.map((p) => p.notes.length)`,
  `const u = users.withAll().first()!; u.posts.length + u.staff.length`,
  `users.withAllRecursive().first()!.posts.map((p) => p.notes.map((n) => n.likers.map((u) => u.posts.length)))`,
  `users.withAllRecursive(1).first()!.pinned[0].notes.length`,
  `users.withRecursive('staff').first()!.staff.map((a) => a.staff.map((b) => b.staff[0].staff[0].staff.length))`,
  `users.withRecursive('staff', (q) => q.with('posts')).first()!.staff[0].staff.map((u) => u.posts.length)`,
  `const top: Row | null = users.withRecursive('boss').first()!.boss!.boss!.boss`,
  `user$.pipe(include('posts'), map((us) => us[0].posts.length))`,
  `user$.pipe(include('posts'), where('name', 'Ada'), include('staff'), orderBy((u) => u.posts.length), firstRow(), map((u) => u?.staff.length))`,
  `user$.pipe(include('posts', include('notes')), map(([u]) => u.posts.map((p) => p.notes.length)))`,
  `user$.pipe(include('posts', where('title', 'x'), include('user'), include('notes', limit(1), include('likers'))), map(([u]) => u.posts.map((p) => p.notes.map((n) => n.likers.length))))`,
  `user$.pipe(include('boss', include('posts')), map(([u]) => u.boss?.posts.length))`,
  `user$.pipe(includeRecursive('staff', include('posts')), map(([u]) => u.staff.map((a) => a.staff.map((b) => b.posts.length + b.staff.length))))`,
  `user$.pipe(include('posts', limit(1), limit(1), limit(1), limit(1), limit(1), where('title', 'x')), map(([u]) => u.posts.length))`,
  `const u = users.withAllRecursive().first()!; const row: Row = u; users.save(u); users.save({ ...u, name: 'Eve' })`,
  `const u = users.withRecursive('staff').first()!; const row: Row = u; users.save(u)`,
  `users.save({ posts: [{ title: 'x', notes: [{ text: 'y' }] }], boss: null })`,
  `editSession(store, User, 1, { with: ['posts'] }).set((draft) => { draft.posts?.push({ title: 'x' }) })`,
  `same(users.with('pinned', (q) => q.limit(1)).first())<ReturnType<typeof users.first>>()`,
  `same(user$.pipe(include('pinned', limit(1))))<typeof user$>()`,
]

const WRONG = [
  `users.first()!.posts.length`,
  `users.with('staff').first()!.posts.length`,
  `users.with(name).first()!.posts.length`,
  `users.with(name ? 'posts' : 'staff').first()!.posts.length`,
  `(name ? users.with('posts') : users.query()).first()!.posts.length`,
  `users.whereHas('posts').first()!.posts.length`,
  `users.with('posts').update({ name: 'Eve' })[0].posts.length`,
  `users.with('boss').first()!.boss.name`,
  `users.with('posts').first()!.posts[0].notes.length`,
  `users.with('posts', (q) => q.limit(1)).first()!.posts[0].notes.length`,
  `users.withAll().first()!.posts[0].notes.length`,
  `users.withAllRecursive(1).first()!.posts[0].notes[0].likers.length`,
  `users.withRecursive('boss').first()!.boss!.boss.name`,
  `users.with('posts').first()!.posts = []`,
  `user$.pipe(map((us) => us[0].posts.length))`,
  `user$.pipe(include('staff'), map((us) => us[0].posts.length))`,
  `user$.pipe(include('boss'), map((us) => us[0].boss.name))`,
  `user$.pipe(include('posts', limit(1)), map((us) => us[0].posts[0].notes.length))`,
  `user$.pipe(include('posts', firstRow()))`,
  `user$.pipe(include('posts'), where('nmae', 'Ada'))`,
]

describeLines(MODELS, RIGHT, WRONG)
