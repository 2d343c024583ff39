export { ormOptions as default } from './apps/demo/src/orm.options';
