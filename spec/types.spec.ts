import { typeErrors } from './support/typescript'

const MODELS = {
  'static fields': `
    class User extends Model {
      static entity = 'users'
      static fields() {
        return { id: this.uid(), name: this.string(''), age: this.number(0), tags: this.attr<string[]>([]),
          seen: this.attr<Date | null>(null), place: this.attr<{ x: number } | null>(null),
          posts: this.hasMany(Post, 'userId'), roles: this.belongsToMany(Role, Grant, 'userId', 'roleId').as('grant') }
      }
    }
    class Post extends Model {
      static entity = 'posts'
      static fields() {
        return { id: this.uid(), userId: this.attr(null), title: this.string(''), user: this.belongsTo(User, 'userId') }
      }
    }
    class Role extends Model { static entity = 'roles'; static fields() { return { id: this.uid(), label: this.string('') } } }
    class Grant extends Model { static entity = 'grants'; static fields() { return { level: this.number(0) } } }`,
  decorators: `
    class User extends Model {
      static entity = 'users'
      @Uid() id!: string | number
      @Str('') name!: string
      @Num(0) age!: number
      @Attr([]) tags!: readonly string[]
      @Attr(null) seen!: Date | null
      @Attr(null) place!: { x: number } | null
      @HasMany(() => Post, 'userId') posts!: Post[]
      @BelongsToMany(() => Role, { as: 'grant', model: () => Grant }, 'userId', 'roleId') roles!: (Role & { grant: Grant })[]
    }
    class Post extends Model {
      static entity = 'posts'
      @Uid() id!: string | number
      @Str('') title!: string
      @BelongsTo(() => User, 'userId') user!: User | null
    }
    class Role extends Model { static entity = 'roles'; @Uid() id!: string | number; @Str('') label!: string }
    class Grant extends Model { static entity = 'grants'; @Num(0) level!: number }`,
}

const RIGHT = [
  `const known: (number | undefined)[] = [users.first()!.seen?.getTime(), users.first()!.place?.x]`,
  `editSession(createStore(), User, 1, { with: ['posts'] }).set((draft) => { draft.posts.push({ title: 'x' }); draft.posts[0].title += 'y' })`,
  `users.save({ name: 'Ada', posts: [{ title: 'Notes' }], roles: [{ id: 1, grant: { level: 2 } }] })`,
  `users.update(1, (draft) => { draft.age++; draft.tags.push('x') })`,
  `const level: number | undefined = users.with('roles').first()?.roles[0].grant.level`,
  `const oldest: number | null = users.where('age', '>', 3).max('age')`,
  `users.with('posts', (q) => q.where('title', 'x').with('user', (u) => u.orderBy('age'))).get$()`,
  `const names$: Observable<string[]> = user$.pipe(where('age', '>=', of(3)), orderBy('name'), limit(2), map((all) => all.map((u) => u.name)))`,
  `user$.pipe(include('posts', where('title', 'x'), include('user', where((u) => u.age > 1))), whereHas('posts', where('title', 'x'), '>', 1))`,
  `const sums$: Observable<Readonly<Record<string, number>>> = user$.pipe(groupRowsBy('name'), sumOf('age'))`,
  `const name: string | undefined = User.query().where('name', (name) => name.startsWith('A')).first()?.name`,
]

const WRONG = [
  `users.save({ place: { y: 1 } })`,
  `editSession(createStore(), User, 1).set((draft) => { draft.posts.push({ titel: 'x' }) })`,
  `users.save({ nmae: 'Ada' })`,
  `users.save({ age: 'old' })`,
  `users.save({ posts: [{ titel: 'Notes' }] })`,
  `users.update(1, { nmae: 'Ada' })`,
  `users.update(1, (draft) => { draft.age = 'old' })`,
  `users.where('nmae', 'Ada')`,
  `users.where('age', 'old')`,
  `users.with('post')`,
  `users.with('name')`,
  `users.with('posts', (q) => q.where('name', 'x'))`,
  `users.attach(1, 'role', 2)`,
  `users.orderBy('posts')`,
  `users.find(1)!.name = 'Eve'`,
  `users.find(1)!.tags.push('x')`,
  `User.make({ nmae: 'Ada' })`,
  `User.query().where('nmae', 'Ada')`,
  `user$.pipe(where('nmae', 'Ada'))`,
  `user$.pipe(where('age', '>=', 'old'))`,
  `user$.pipe(where('age', of('old')))`,
  `user$.pipe(limit(1), orderBy('nmae'))`,
  `user$.pipe(include('post'))`,
  `user$.pipe(include('posts', orderBy('name')))`,
  `user$.pipe(include('posts', include('usr')))`,
  `user$.pipe(include('posts', include('user', where('title', 'x'))))`,
  `user$.pipe(whereHas('posts', where('titel', 'x')))`,
  `user$.pipe(sumOf('aeg'))`,
]

const program = (models, lines) => `
  import { map, Observable, of } from 'rxjs'
  import { Attr, BelongsTo, BelongsToMany, createStore, groupRowsBy, HasMany, include, limit, Model, Num, orderBy, Str, sumOf, Uid, where, whereHas } from 'rxjs-entity-store'
  import { editSession } from 'rxjs-entity-store/history'
  ${models}
  const users = createStore().repo(User)
  const user$ = createStore().select(User)
  ${lines.join('\n')}`

const errors = typeErrors(
  Object.fromEntries(
    Object.entries(MODELS).flatMap(([style, models]) => [
      [`right ${style}`, program(models, RIGHT)],
      [`wrong ${style}`, program(models, WRONG)],
    ]),
  ),
)

describe.each(Object.keys(MODELS))('with %s', (style) => {
  it('right programs compile without type arguments', () => {
    expect(errors[`right ${style}`]).toEqual([])
  })

  it.each(WRONG)('%s does not compile', (line) => {
    expect(errors[`wrong ${style}`].map((error) => error.split('\n')[0])).toContain(line)
  })
})
